"""Binomial and hypergeometric draws that stay right for counts up to 10^15.

numba's binomial is biased when n is huge and p tiny, and numpy's hypergeometric refuses
populations of 10^9 and more.
"""

import math

import numpy as np
from numpy.random import Generator

from ucbadv.arrays import Floats, Ints
from ucbadv.engines.jit import kernel

#: Below this many expected items it is quicker to go through them one by one.
FEW = 16


@kernel(_nrt=False)
def binomial(rng: Generator, n: int, p: float) -> int:
    """How many of n uniforms lie below p.

    The i-th smallest is Beta(i, n + 1 - i), and those on either side of it are uniform again.
    Taking i near np cuts the mean to its square root each round.
    """
    total, sign = 0, 1
    while n > 0 and p > 0:
        if p > 0.5:  # count those above p instead
            total, sign, p = total + sign * n, -sign, 1 - p
        elif n * p < FEW:
            return total + sign * _invert(rng, n, p)
        else:
            i = int(n * p)
            below = rng.standard_gamma(float(i))
            pivot = below / (below + rng.standard_gamma(float(n + 1 - i)))
            if pivot <= p:
                total, n, p = total + sign * i, n - i, (p - pivot) / (1 - pivot)
            else:
                n, p = i - 1, p / pivot
    return total


@kernel(_nrt=False)
def _invert(rng: Generator, n: int, p: float) -> int:
    # log1p, because 1 - p keeps few of p's digits when p is tiny.
    none, odds = math.exp(n * math.log1p(-p)), p / (1 - p)
    while True:
        k, mass, uniform = 0, none, rng.random()
        while uniform >= mass > 0:
            uniform -= mass
            k += 1
            mass *= odds * (n + 1 - k) / k
        if mass > 0:  # else rounding left the draw past the last outcome
            return k


@kernel(_nrt=False)
def hypergeometric(rng: Generator, good: int, bad: int, sample: int) -> int:
    """How many good items a sample without replacement holds.

    Keep each item with probability sample / population. The kept items are a uniform sample of
    nearly the right size, which leaves a much smaller problem: whom to add, or whom to drop.
    """
    total, sign = 0, 1
    while good > 0 and sample > 0:
        if 2 * sample > good + bad:  # count those left out instead
            total, sign, sample = total + sign * good, -sign, good + bad - sample
        elif bad == 0:
            return total + sign * sample
        elif sample < FEW:
            if rng.random() * (good + bad) < good:
                total, good = total + sign, good - 1
            else:
                bad -= 1
            sample -= 1
        else:
            share = sample / (good + bad)
            kept_good, kept_bad = binomial(rng, good, share), binomial(rng, bad, share)
            if kept_good + kept_bad >= sample:
                good, bad = kept_good, kept_bad
            else:
                total, sample = total + sign * kept_good, sample - kept_good - kept_bad
                good, bad = good - kept_good, bad - kept_bad
    return total


@kernel(_nrt=False)
def multinomial(rng: Generator, n: int, probabilities: Floats, out: Ints) -> None:
    # The mass still to be served is summed, never found by subtraction, so that a probability
    # of 10^-14 keeps its digits. For the same reason the smaller side is the one drawn.
    for j in range(len(probabilities)):
        if n == 0:
            return
        here, rest = probabilities[j], np.sum(probabilities[j + 1 :])
        drawn = binomial(rng, n, min(here, rest) / (here + rest))
        out[j] = drawn if here <= rest else n - drawn
        n -= out[j]


@kernel(_nrt=False)
def subsample(rng: Generator, n: int, counts: Ints, out: Ints) -> None:
    """Draw n items without replacement from groups of the given sizes."""
    rest = np.sum(counts)
    for j in range(len(counts)):
        rest -= counts[j]
        out[j] = hypergeometric(rng, counts[j], rest, n)
        n -= out[j]
