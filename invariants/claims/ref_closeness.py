"""An early-settled reference stays close to V."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from invariants.claims.base import Claim, Comparison
from ucbadv.engines.frames import Frames


class RefCloseness(Claim):
    name = "ref-closeness"
    statement = "|V - V_ref| <= 2, where V is the largest Q"
    source = "Li, Shi, Chen and Chi, Lemmas 2 to 4"
    sure = False
    evidence = "V changes to more than 2 below H"
    adverse_luck = ()
    bounds_values = True
    tables: ClassVar[Mapping[str, str]] = {"q": "HSA", "v_ref": "HS"}

    def comparisons(self, frames: Frames) -> Iterator[Comparison]:
        values = frames.stacks["q"].max(axis=3)
        v = values[1:]
        # Only then would a V_ref left at H break the claim.
        tested = (v != values[:-1]) & (v < self.truth.mdp.horizon - 2)
        tolerance = self.truth.tolerance_in(frames)[..., 0]
        distance = abs(v - frames.now("v_ref"))
        yield Comparison(
            "|V - V_ref|", distance, "<=", "the limit", 2, tested=tested, tolerance=tolerance
        )
