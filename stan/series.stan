// One area of a series, given what its pool has taught, to check the package's normal sites and
// its grid of scales. The periods share no sample, so their exact likelihoods multiply.
data {
  int<lower=2> periods;
  int<lower=1> terms;
  int<lower=1> pieces;
  int<lower=1> groups;
  int<lower=1> others;
  array[periods] vector[pieces] log_reference;
  array[periods] matrix[pieces, terms] basis;
  array[periods] matrix[groups, pieces] member;  // 1 where a piece is in a group
  array[periods] vector[groups] counts;
  array[periods] row_vector[pieces] weights;  // the whitened equation of the mean
  vector[periods] targets;
  real<lower=0> freedom;

  vector[periods * terms] centre;
  matrix[periods * terms, others] other_factor;  // the area's average, and changes in shape
  matrix[periods * terms, periods - 1] level_factor;
  real<lower=0> level_scale;
  real<lower=0> level_freedom;
}
parameters {
  vector[others] other;
  vector[periods - 1] level;
  real<lower=0> chi;  // which makes the change in level a Student t
}
transformed parameters {
  vector[periods * terms] theta = centre + other_factor * other
                                  + level_scale * sqrt(level_freedom / chi) * level_factor * level;
}
model {
  other ~ std_normal();
  level ~ std_normal();
  chi ~ chi_square(level_freedom);
  for (t in 1:periods) {
    vector[pieces] share = softmax(log_reference[t]
                                   + basis[t] * segment(theta, 1 + (t - 1) * terms, terms));
    vector[groups] total = member[t] * share;
    real miss = targets[t] - weights[t] * (share ./ (member[t]' * total));
    target += dot_product(counts[t], log(total));
    target += -(freedom + 1) / 2 * log1p(square(miss) / (freedom - 2));
  }
}
