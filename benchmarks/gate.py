"""How often does `ucbadv compare` cry wolf, and how often does it see 10% more regret?

python -m benchmarks.gate

Every comparison uses seeds that no other has, and different ones on its two sides. That is harder
than real use, where both sides share their seeds.
"""

from collections import Counter
from functools import partial

import numpy as np
from scipy.optimize import brentq

from invariants.baseline import DEFAULT_SEEDS, measure
from invariants.gate import judge
from invariants.suites import DEFAULT_SUITE, SUITES
from invariants.targets import load

SUITE = SUITES[DEFAULT_SUITE]


def regrets(factory, seeds):
    results = measure(factory, SUITE, seeds).results
    return np.array([metrics["regret"].mean() for metrics in results.values()])


def with_more_regret(factory, constant, usual):
    """Raise one constant until the suite's total regret is 10% higher."""
    seeds = range(10**6, 10**6 + 100)
    base = regrets(factory, seeds)

    def surplus(value):
        return regrets(partial(factory, **{constant: value}), seeds).sum() / base.sum() - 1.1

    worse = partial(factory, **{constant: brentq(surplus, usual, 2 * usual, rtol=1e-3)})
    return worse, regrets(worse, seeds) / base


def verdicts(new, old, trials=100):
    found = Counter()
    for start in range(0, 2 * trials * DEFAULT_SEEDS, 2 * DEFAULT_SEEDS):
        middle = start + DEFAULT_SEEDS
        first = measure(new, SUITE, range(start, middle))
        found[judge(first, measure(old, SUITE, range(middle, middle + DEFAULT_SEEDS))).verdict] += 1
    return " / ".join(str(found[verdict]) for verdict in ("fail", "inconclusive", "pass"))


if __name__ == "__main__":
    print(
        "| agent | itself: fail / inconclusive / pass | 10% more regret: the same | true ratios |"
    )
    print("|---|---|---|---|")
    for name, constant, usual in (
        ("ucb-advantage@iota=50", "iota", 50),
        ("ucb-advantage@iota=1", "iota", 1),
        ("ucb-hoeffding", "c", 1),
    ):
        agent = load(name)
        worse, ratios = with_more_regret(agent, constant, usual)
        true = ", ".join(f"{ratio:.2f}" for ratio in ratios)
        print(
            f"| {name} | {verdicts(agent, agent)} | {verdicts(worse, agent)} | {true} |", flush=True
        )
