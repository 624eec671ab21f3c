import numpy as np
import pytest
from scipy import integrate, stats

from lprln import Distribution
from lprln.density import predictive
from lprln.density.population import FinitePopulation
from lprln.questions.vocabulary import generalized_entropy


def repeated(draws, top=2.2):
    shares = np.tile([0.2, 0.35, 0.02, 0.33, 0.1], (draws, 1))
    return Distribution([0, 20, 50, 60, 150, np.inf], shares, [-1, -1, 1.5, 2, top])


def brute_force(incomes):
    incomes, size = np.sort(incomes), incomes.shape[1]
    lorenz = np.c_[np.zeros(len(incomes)), incomes.cumsum(axis=1)] / incomes.sum(axis=1)[:, None]
    gini = 1 - (lorenz[:, 1:] + lorenz[:, :-1]).sum(axis=1) / size
    grid = np.arange(size + 1) / size
    shares = [
        [np.diff(np.interp(levels, grid, row))[0] for row in lorenz]
        for levels in predictive.SHARES.values()
    ]
    return np.vstack(
        [incomes.mean(1), np.quantile(incomes, predictive.LEVELS, axis=1), gini, shares]
    )


@pytest.mark.parametrize(
    ("size", "top"), [(2, 3), (17, 2), (60, 2), (101, 3), (1001, 1.3), (3001, 4)]
)
def test_shortcut_has_the_distribution_of_brute_force(size, top):
    rng, draws = np.random.default_rng(size), repeated(3000, top)
    ours, means = predictive.finite_statistics(draws, np.full(3000, size), rng)
    assert means == pytest.approx(draws.mean())
    theirs = brute_force(draws.sample(size, rng))
    assert stats.ks_2samp(ours.round(9), theirs.round(9), axis=1).pvalue.min() > 1e-4
    assert ours[21:26].sum(axis=0) == pytest.approx(1)


@pytest.mark.parametrize("index", [-1, -7, 0, 1e-4, 2e-3, 1, 1.0005, 1.002, 2, 40])
@pytest.mark.parametrize("top", [1.0001, 3, np.inf])
def test_quantiles_match_quadrature(index, top):
    draws = Distribution([-5, 20, 50, 60, np.inf], [0.2, 0.5, 0, 0.3], [-1, index, 2, top])
    levels = np.random.default_rng(0).permutation(np.r_[1e-9, 0.013:0.7:0.02, 0.7 - 1e-9])
    incomes = draws.quantile(levels)
    assert draws.cdf(incomes) == pytest.approx(levels, abs=1e-9)
    below = [
        integrate.quad(lambda x: x * draws.pdf(x), -5, end, points=[min(20, end)])[0]
        for end in incomes
    ]
    assert draws.lorenz(levels) * draws.mean() == pytest.approx(below, abs=1e-6)
    assert draws.quantile(0.85) == pytest.approx(60 * 2 ** (1 / top))


def test_each_draw_gets_its_own_number_of_households():
    sizes, rng = np.tile([1, 40, 4000], 500), np.random.default_rng(0)
    values, _ = predictive.finite_statistics(repeated(1500, 4), sizes, rng)
    one, few, many = values[predictive.STATISTICS.index("gini")].reshape(-1, 3).T
    assert one == pytest.approx(0)
    assert few.std() / many.std() == pytest.approx(10, rel=0.25)


def test_a_huge_population_is_the_density():
    draws, rng = repeated(200, 4), np.random.default_rng(0)
    finite, _ = predictive.finite_statistics(draws, np.full(200, 10**8), rng)
    assert finite.mean(axis=1) == pytest.approx(predictive.latent_statistics(draws)[:, 0], rel=3e-4)


@pytest.mark.parametrize("size", [7, 64, 401, 2000])
def test_other_questions_have_the_distribution_of_brute_force(size):
    rng, draws = np.random.default_rng(5), repeated(3000)
    ours = FinitePopulation(draws, np.full(3000, size), rng)
    incomes, levels, limits = draws.sample(size, rng), [0.02, 0.11, 0.14, 0.97], [1, 31, 33, 400]
    pairs = [
        (ours.quantile(levels).T, np.quantile(incomes, levels, axis=1)),
        (ours.cdf(limits).T, np.array([(incomes <= x).mean(axis=1) for x in limits])),
    ]
    for found, slow in pairs:
        assert stats.ks_2samp(found, slow, axis=1).pvalue.min() > 1e-4
        assert np.diff(found, axis=0).std(axis=1)[1] == pytest.approx(
            np.diff(slow, axis=0).std(axis=1)[1], rel=0.3 if size == 64 else 0.1
        )
    deviation = np.log(incomes.mean(axis=1)) - np.log(incomes).mean(axis=1)
    assert stats.ks_2samp(generalized_entropy(ours, 0), deviation).pvalue > 1e-4


def test_all_questions_describe_the_same_households():
    ours = FinitePopulation(repeated(500), np.full(500, 1001), np.random.default_rng(0))
    assert ours.cdf(ours.quantile([0.5]))[:, 0] == pytest.approx(0.5, abs=0.0011)
    p10, p12, p15 = (ours.quantile([level])[:, 0] for level in (0.1, 0.125, 0.15))
    assert ((p10 <= p12) & (p12 <= p15)).all()
    assert (ours.cdf([30]) <= ours.cdf([30.1])).all()


def test_losses_count_in_a_finite_populations_mean_square():
    draws = Distribution([-100, 0, 50, 100], np.tile([0.1, 0.5, 0.4], (200, 1)), -1)
    households = FinitePopulation(draws, np.full(200, 2000), np.random.default_rng(0))
    expected = (0.1 * 100**2 + 0.5 * 50**2 + 0.4 * (50**2 + 50 * 100 + 100**2)) / 3
    assert households.moment(2).mean() == pytest.approx(expected, rel=0.01)
