"""Deciding whether a violation is more than the bad luck that a claim allows.

If an agent keeps its promise, then whatever tilted law P' a case is drawn from,

    E'[L 1(violation)] <= P(violation) <= delta,  where L = P / P' up to the violation,

so e = L 1(violation) / delta has mean at most 1. So has its product with
KEPT + (1 - KEPT) e over fresh runs, however we decide to stop. By Ville's inequality, each of n
tries exceeds n / alpha with probability at most alpha / n.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from invariants.claims.evidence import Violation

DEFAULT_ALPHA = 1e-6
MAX_RERUNS = 40
#: The share of the evidence that is not staked on a rerun, so that one miss does not lose it all.
KEPT = 0.25


@dataclass(frozen=True)
class Strength:
    """How strong the evidence against a 1 - delta claim is, in natural logarithms."""

    log_e: float
    #: What it had to exceed.
    log_bar: float
    runs: int = 1

    def __str__(self) -> str:
        value, bar = (f"10^{x / math.log(10):.1f}" for x in (self.log_e, self.log_bar))
        runs = f" over {self.runs} runs" if self.runs > 1 else ""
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

    At a large delta one violation proves little, so we bet on its happening again.
    """
    runs = 1
    while log_e <= bar:
        if hopeless(log_e / runs, bar):
            return None
        log_e += float(np.logaddexp(math.log(KEPT), math.log1p(-KEPT) + rerun()))
        runs += 1
    return Strength(log_e, bar, runs)


def surprise_allowed(delta: float, bar: float) -> float:
    """The nats of luck that a run can be given, with a violation still counting against delta.

    What a tilt of B nats really spends has a standard deviation of about sqrt(2B). Where the bar
    would take most of what delta allows, reruns have to clear it.
    """
    room = -math.log(delta) - bar
    return max(room - 0.4 * math.sqrt(2 * max(room, 0)), -math.log(delta) / 3)
