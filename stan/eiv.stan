// Regression with known errors in the response and in every covariate.
// The data arrive standardized, which is the scale of the paper's priors.
data {
  int<lower=1> N;                 // areas
  int<lower=1> J;                 // covariates
  vector[N] y;
  vector<lower=0>[N] y_se;
  matrix[N, J] x;
  matrix<lower=0>[N, J] x_se;     // zero for an exact value
  matrix<lower=0>[N, J] x_sd;     // in place of x_se, for a posterior mean that is shrunk already
  int<lower=0, upper=1> literal;  // 1 samples the true values, 0 integrates them out
}
transformed data {
  matrix[N, J] x_noise = square(x_se);
}
parameters {
  real alpha;
  vector[J] beta;
  real<lower=0> tau;
  vector[J] mu;
  vector<lower=0>[J] sigma;
  // Measurement errors in units of their standard error, so that a zero one does no harm.
  vector[literal * N] y_error;
  matrix[literal * N, J] x_error;
}
model {
  alpha ~ normal(0, 100);
  beta ~ normal(0, 3);
  tau ~ normal(0, 0.8);
  mu ~ normal(0, 3);
  sigma ~ normal(0, 2);

  vector[N] residual = square(tau) + square(x_sd) * square(beta);
  if (literal) {
    matrix[N, J] x_true = x - x_se .* x_error;
    y_error ~ std_normal();
    to_vector(x_error) ~ std_normal();
    for (j in 1:J) {
      target += normal_lupdf(x_true[:, j] | mu[j], sigma[j]);
    }
    target += normal_lupdf(y - y_se .* y_error | alpha + x_true * beta, sqrt(residual));
  } else {
    vector[N] centre = rep_vector(alpha, N);
    vector[N] spread = residual + square(y_se);
    for (j in 1:J) {
      vector[N] total = square(sigma[j]) + x_noise[:, j];
      vector[N] reliability = square(sigma[j]) ./ total;
      x[:, j] ~ normal(mu[j], sqrt(total));
      // Given its estimate, a true value is shrunk toward mu and keeps some of the noise.
      centre += beta[j] * (mu[j] + reliability .* (x[:, j] - mu[j]));
      spread += square(beta[j]) * (reliability .* x_noise[:, j]);
    }
    y ~ normal(centre, sqrt(spread));
  }
}
