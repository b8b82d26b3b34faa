"""A lower confidence bound never passes Q*."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from invariants.claims.base import Claim, Comparison
from ucbadv.engines.frames import Frames


class LowerBound(Claim):
    name = "lower-bound"
    statement = "q_lower <= Q* everywhere"
    source = "Li, Shi, Chen and Chi, Lemmas 2 to 4"
    sure = False
    evidence = "positive q_lower changes with a random successor"
    tables: ClassVar[Mapping[str, str]] = {"q_lower": "HSA"}

    def comparisons(self, frames: Frames) -> Iterator[Comparison]:
        lower, truth = frames.now("q_lower"), self.truth
        # Q* is never negative, so a bound below 0 risks nothing.
        tested = frames.changed("q_lower") & (lower > 0) & truth.random_successor
        q_star = truth.q_star(compared_with=lower)
        yield Comparison(
            "Q_lower", lower, "<=", "Q*", q_star, tested=tested, tolerance=truth.tolerance
        )
