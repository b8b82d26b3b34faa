"""Two agents compute the same thing."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from numbers import Real
from typing import ClassVar

from invariants.claims.base import Claim, Comparison
from ucbadv.engines.frames import Frames
from ucbadv.engines.pair import members
from ucbadv.engines.tables import coverage_of

#: `leap` adds S + 1 terms to a sum per trigger, and a case has far fewer triggers than this.
MAX_TERMS = 2**24


class Conformance(Claim):
    name = "conformance"
    statement = "on the same transitions, q and v_ref equal those of the --against agent"
    source = "Conformance"
    sure = True
    evidence = "entries changed in either agent"
    tables: ClassVar[Mapping[str, str]] = {"q": "HSA", "shadow.q": "HSA"}
    optional_tables: ClassVar[Mapping[str, str]] = {"v_ref": "HS", "shadow.v_ref": "HS"}
    advice = (
        "Step by step the proof's n0 is out of reach, so the check lowers it if both agents take "
        "an `n0` keyword, or act on `self.n0` once it is assigned. If yours should, see that its "
        "V_ref is ever set, and that its own n0 is the other agent's. Or raise --budget."
    )
    ref_changes = 0

    @cached_property
    def tolerance(self) -> float:
        """How far two correct programs can drift apart by adding in different orders.

        A mean of n values up to H errs by up to n eps H, and a variance by 3 n eps H^2. When the
        true variance is 0, a bonus c sqrt(variance iota / n) turns that into c H sqrt(3 eps iota).
        We allow c = 4 (c1 + c2) and iota = ln(16 T^6 / delta). Each of H layers adds its own.
        """
        problem, eps = self.truth.problem, self.truth.eps
        H = problem.horizon
        iota = math.log(16 * (problem.episodes * H) ** 6) - math.log(problem.delta)
        terms = (
            min(problem.episodes, MAX_TERMS) if self.truth.engine == "leap" else problem.episodes
        )
        return H * (2 * terms * eps * H + 4 * H * math.sqrt(3 * eps * iota))

    def milestones(self) -> dict[str, int]:
        """Late branches: V_ref being set, and whatever the other agent counts of itself."""
        counts = coverage_of(self.agent.shadow)
        if hasattr(self.agent, "v_ref") and hasattr(self.agent.shadow, "v_ref"):
            counts["V_ref was set"] = self.ref_changes
            if self._n0_differs():  # the cases that give both one n0 would hide that
                counts["V_ref was set at the agents' own n0, which differ"] = self.ref_changes
        return counts

    def _n0_differs(self) -> bool:
        """By more than rounding up, and the error in a formula of some ten operations."""
        own, other = (getattr(each, "n0", None) for each in members(self.agent))
        if not (isinstance(own, Real) and isinstance(other, Real)):
            return False
        return not math.isclose(own, other, rel_tol=16 * self.truth.eps, abs_tol=1)

    def comparisons(self, frames: Frames) -> Iterator[Comparison]:
        if "v_ref" in frames:
            self.ref_changes += int(frames.changed("v_ref").sum())
        for table, label in (("q", "Q"), ("v_ref", "V_ref")):
            if table in frames and (other := f"shadow.{table}") in frames:
                yield Comparison(
                    label,
                    frames.now(table),
                    "==",
                    f"the other agent's {label}",
                    frames.now(other),
                    tested=frames.changed(table) | frames.changed(other),
                    tolerance=self.tolerance,
                )
