"""Q changes only at the end of a stage."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from invariants.claims.base import Claim, Comparison
from invariants.claims.truth import stage_ends
from ucbadv.engines.frames import Frames


class StageGrowth(Claim):
    name = "stage-growth"
    statement = "Q changes only when a stage ends; e_1 = H and e_(i+1) = floor((1 + 1/H) e_i)"
    source = "The stage framework of Section 3"
    sure = True
    evidence = "Q changes at the third stage or later"
    optional_tables: ClassVar[Mapping[str, str]] = {"current_stage_length": "HSA"}

    def comparisons(self, frames: Frames) -> Iterator[Comparison]:
        ends = stage_ends(self.truth.mdp.horizon)
        visits, changed = frames.now("visits"), frames.changed("q")
        stage = ends.searchsorted(visits)  # of the latest visit, from 0
        yield Comparison(
            "the visit count when Q changed",
            visits,
            "==",
            "the end of its stage",
            ends[stage],
            applies=changed,
            tested=changed & (stage >= 2),
        )
        fresh = visits - frames.before("visits")
        yield Comparison("one visit", 1, "<=", "new visits when Q changed", fresh, applies=changed)
        if "current_stage_length" in frames:
            shown = frames.now("current_stage_length")
            due = np.diff(ends, prepend=0)[stage + (visits == ends[stage])]
            yield Comparison("current_stage_length", shown, "==", "the paper's length", due)
