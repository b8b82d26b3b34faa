"""Exponential tilting: laws that lean toward bad successors for a while."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from invariants.claims.truth import stage_ends
from ucbadv.arrays import Floats
from ucbadv.engines.law import Law, law_of
from ucbadv.mdp import MDP
from ucbadv.solver import solve

#: The strongest lean makes the worst successor e^30 times likelier against the best.
MAX_LEAN = 30.0


@dataclass(frozen=True)
class Tilt:
    """Episodes `first` (from 0) up to `last` draw the transitions of one step from a tilted law.

    It is fixed before the run, which is what keeps the likelihood ratio honest.
    """

    first: int
    last: int
    step: int
    #: How improbable the whole tilt should be, in nats. None is a streak: as extreme as can be.
    surprise: float | None = None
    lucky: bool = False

    @property
    def kind(self) -> str:
        return ("good" if self.lucky else "bad") + (" luck" if self.surprise else " streak")

    def __str__(self) -> str:
        return f"{self.kind} at step {self.step} in episodes {self.first + 1:,} to {self.last:,}"


def phases(mdp: MDP, episodes: int, tilts: Sequence[Tilt]) -> Iterator[tuple[int, Law | None]]:
    """The run as (episodes, law) pieces; None is the MDP's own law. Of overlaps, the first wins."""
    played = 0
    for tilt in sorted(tilts, key=lambda tilt: tilt.first):
        first, last = max(tilt.first, played), min(tilt.last, episodes)
        if first < last:
            yield first - played, None
            yield last - first, law_of(mdp, (tilt.step, tilted_rows(mdp, tilt)))
            played = last
    yield episodes - played, None


def tilted_rows(mdp: MDP, tilt: Tilt) -> Floats:
    """P'(s') proportional to P(s') exp(-lean V*(s')), the cheapest way to shift a mean."""
    rows, next_values = mdp.transitions[tilt.step], solve(mdp).v[tilt.step + 1]
    spread = np.ptp(next_values)
    score = (next_values - next_values.min()) / spread if spread else np.linspace(0, 1, len(rows))
    if tilt.lucky:
        score = 1 - score
    visits = (tilt.last - tilt.first) * occupancy(mdp, tilt.step)

    def rows_at(lean: float) -> Floats:
        weights = rows * np.exp(-lean * score)
        return weights / weights.sum(axis=2, keepdims=True)

    def overspend(lean: float) -> float:
        # KL(P' || P) = -lean E'[score] - ln E[exp(-lean score)]. Its terms nearly cancel for
        # the tiny leans of long tilts, hence log1p and expm1.
        centred = score - (rows @ score)[..., None]
        log_mean = np.log1p((rows * np.expm1(-lean * centred)).sum(axis=2))
        divergence = -lean * (rows_at(lean) * centred).sum(axis=2) - log_mean
        return visits @ divergence.max(axis=1) - (tilt.surprise or 0)

    if tilt.surprise is None or overspend(MAX_LEAN) <= 0:
        return rows_at(MAX_LEAN)
    return rows_at(brentq(overspend, 0, MAX_LEAN, xtol=1e-15, rtol=1e-4))


def occupancy(mdp: MDP, step: int) -> Floats:
    """The law of the state at this step under uniformly random actions."""
    law = mdp.initial
    for h in range(step):
        law = law @ mdp.transitions[h].mean(axis=1)
    return law


def last_stage(mdp: MDP, step: int, episodes: int) -> tuple[int, int]:
    """The episodes, roughly, of the last whole stage of the busiest random state at this step."""
    random = (np.count_nonzero(mdp.transitions[step], axis=2) > 1).any(axis=1)
    rate = (occupancy(mdp, step) * random).max()
    ends = stage_ends(mdp.horizon)
    whole = ends[ends <= rate * episodes]
    if len(whole) < 2:
        return 0, episodes
    return int(whole[-2] / rate), int(whole[-1] / rate)
