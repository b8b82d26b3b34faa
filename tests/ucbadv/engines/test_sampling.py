"""The samplers against exact laws. A right one fails each test with probability LEVEL."""

import mpmath
import numba
import numpy as np
import pytest
from scipy import stats

from ucbadv.engines.sampling import binomial, hypergeometric, multinomial

LEVEL, DRAWS = 1e-6, 200_000


@numba.njit
def many(sampler, rng, arguments):
    return np.array([sampler(rng, *arguments) for _ in range(DRAWS)])


def p_value(draws, log_mass):
    """Chi-square, with the outcomes expected fewer than 20 times pooled."""
    values = np.arange(draws.min(), draws.max() + 1)
    with mpmath.workdps(50):
        expected = np.array([float(mpmath.exp(log_mass(int(k)))) for k in values]) * len(draws)
    seen, common = np.bincount(draws - draws.min()), expected >= 20
    seen, expected = seen[common], expected[common]
    if len(draws) - expected.sum() > 1e-3:
        seen, expected = (
            np.append(seen, len(draws) - seen.sum()),
            np.append(expected, len(draws) - expected.sum()),
        )
    return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)


def log_choose(n, k):
    return mpmath.loggamma(n + 1) - mpmath.loggamma(k + 1) - mpmath.loggamma(n - k + 1)


def binomial_law(n, p):
    return lambda k: log_choose(n, k) + k * mpmath.log(p) + (n - k) * mpmath.log1p(-mpmath.mpf(p))


@pytest.mark.parametrize(
    ("n", "p"),
    [
        (3, 0.5),
        (40, 0.45),
        (1000, 0.9),
        (10**6, 0.003),
        (10**15, 1e-14),
        (10**15, 1e-13),
        (10**15, 1 - 2**-44),
    ],
)
def test_binomial(n, p):
    assert p_value(many(binomial, np.random.default_rng(0), (n, p)), binomial_law(n, p)) > LEVEL


def test_that_test_sees_a_one_percent_error_in_p():
    draws = many(binomial, np.random.default_rng(0), (10**15, 1.01e-14))
    assert p_value(draws, binomial_law(10**15, 1e-14)) < LEVEL


@pytest.mark.parametrize("p", [0.3, 0.5, 1e-5])
def test_binomial_at_the_episode_limit(p):
    # By Berry-Esseen the law is within 1e-5 of normal, far below what the test resolves.
    n = 10**15
    z = (many(binomial, np.random.default_rng(0), (n, p)) - n * p) / np.sqrt(n * p * (1 - p))
    assert stats.kstest(z, "norm").pvalue > LEVEL


@pytest.mark.parametrize(
    ("good", "bad", "sample"),
    [
        (3, 4, 2),
        (5, 4, 7),
        (300, 200, 170),
        (300, 200, 420),
        (7, 10**15, 4 * 10**14),
        (10**14, 9 * 10**14, 500),
    ],
)
def test_hypergeometric(good, bad, sample):
    def law(k):
        return log_choose(good, k) + log_choose(bad, sample - k) - log_choose(good + bad, sample)

    assert p_value(many(hypergeometric, np.random.default_rng(0), (good, bad, sample)), law) > LEVEL


@pytest.mark.parametrize("position", [0, 2])
def test_a_multinomial_keeps_a_tiny_probability(position):
    rng, probabilities = np.random.default_rng(0), np.insert([0.5, 0.5], position, 1e-14)
    draws = np.zeros((5000, 3), np.int64)
    for out in draws:
        multinomial(rng, 10**15, probabilities, out)
    assert (draws.sum(axis=1) == 10**15).all()
    assert p_value(draws[:, position], binomial_law(10**15, 1e-14)) > LEVEL
