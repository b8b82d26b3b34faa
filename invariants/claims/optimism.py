"""Q never falls below Q*."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from invariants.claims.base import Claim, Comparison
from ucbadv.engines.frames import Frames
from ucbadv.solver import solve


class Optimism(Claim):
    name = "optimism"
    statement = "Q* <= Q everywhere, from before the first episode"
    source = "Proposition 4"
    sure = False
    evidence = "Q changes with a random successor"
    advice = (
        "Q has to move at a step before the last, in a state and action whose successor is "
        "random. Check that the agent updates q; if its bonuses are large, raise --budget."
    )

    def comparisons(self, frames: Frames) -> Iterator[Comparison]:
        q = frames.now("q")
        tested = frames.changed("q") & self.truth.random_successor
        q_star = self.truth.q_star(compared_with=q)
        yield Comparison("Q*", q_star, "<=", "Q", q, tested=tested, tolerance=self.truth.tolerance)

    def safe_ranges(self) -> dict[str, tuple[Any, Any]]:
        return {"q": (solve(self.truth.mdp).q - self.truth.tolerance, np.inf)}
