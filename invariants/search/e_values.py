"""Deciding whether a violation is more than the bad luck that a claim allows.

If an agent keeps its promise, then whatever tilted law P' a case is drawn from,

    E'[L 1(violation)] <= P(violation) <= delta,  where L = P / P' up to the violation,

so e = L 1(violation) / delta has mean at most 1. So has a product of such e-values from fresh
runs, however we decide to stop. By Markov's inequality, each of n tries exceeds n / alpha with
probability at most alpha / n.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from invariants.claims.evidence import Violation

DEFAULT_ALPHA = 1e-6
MAX_RERUNS = 40


@dataclass(frozen=True)
class Strength:
    """How strong the evidence against a 1 - delta claim is, in natural logarithms."""

    log_e: float
    #: What it had to exceed.
    log_bar: float
    runs: int = 1

    def __str__(self) -> str:
        value, bar = (f"10^{x / math.log(10):.1f}" for x in (self.log_e, self.log_bar))
        runs = f" over {self.runs} runs in a row" if self.runs > 1 else ""
        return f"e-value {value}{runs}, where {bar} was needed"


def log_bar(tries: int, alpha: float) -> float:
    return math.log(max(tries, 1)) - math.log(alpha)


def log_e_value(violation: Violation | None, delta: float) -> float:
    return -math.inf if violation is None else violation.log_weight - math.log(delta)


def hopeless(log_e: float, bar: float) -> bool:
    """Whether runs with this e-value could not clear the bar, even one after another."""
    return log_e * MAX_RERUNS <= bar


def weigh(log_e: float, bar: float, rerun: Callable[[], float]) -> Strength | None:
    """The evidence, if it clears the bar. `rerun` gives the log e-value of a fresh run.

    At a large delta one violation proves little, so we stake everything on its happening again.
    """
    runs = 1
    while log_e <= bar:
        if hopeless(log_e / runs, bar):
            return None
        log_e += rerun()
        runs += 1
    return Strength(log_e, bar, runs)
