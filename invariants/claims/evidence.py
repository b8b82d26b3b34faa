"""Holding one claim against the frames of one run."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from invariants.claims.base import Claim, Comparison
from ucbadv.engines.frames import Frames

#: The checks that every agent gets, whatever it claims, are reported under this name.
INTERFACE = "interface"


@dataclass
class Evidence:
    """The events that could have broken a claim, and how close the closest came."""

    exercised: int = 0
    margin: float = math.inf
    #: Violations that the claim's failure probability allows.
    excused: int = 0
    milestones: Counter[str] = field(default_factory=Counter)

    def add(self, other: "Evidence") -> None:
        self.exercised += other.exercised
        self.margin = min(self.margin, other.margin)
        self.excused += other.excused
        self.milestones.update(other.milestones)


@dataclass(frozen=True)
class Violation:
    """The first moment at which a run broke a claim."""

    episode: int
    message: str
    #: What was broken, without the numbers. Shrinking keeps to one kind.
    kind: str
    index: tuple[int, ...] = ()
    left: float | None = None
    right: float | None = None
    #: ln(P / P') of the run so far.
    log_weight: float = 0.0


def examine(claim: Claim, frames: Frames, evidence: Evidence) -> Violation | None:
    """Add a batch of frames to the evidence, and return its earliest violation, if any."""
    violations = []
    for position, comparison in enumerate(claim.comparisons(frames)):
        slack = np.subtract(comparison.right, comparison.left)
        # Written as "holds" and negated, so that a NaN counts as broken.
        if comparison.relation == "<=":
            holds = slack >= -comparison.tolerance
        else:
            holds = abs(slack) <= comparison.tolerance
        if not holds.all() and (broken := ~holds & comparison.applies).any():
            violations.append(_first(claim, comparison, broken, frames))
        if comparison.tested is not False and np.any(comparison.tested):
            if position == 0:
                evidence.exercised += int(np.sum(comparison.tested))
            if comparison.relation == "<=":
                slack, tested = np.broadcast_arrays(slack, np.asarray(comparison.tested, bool))
                evidence.margin = min(evidence.margin, float(slack[tested].min()))
    return min(violations, key=lambda violation: violation.episode, default=None)


def _first(claim: Claim, comparison: Comparison, broken: np.ndarray, frames: Frames) -> Violation:
    frame, *index = (int(i) for i in np.unravel_index(broken.argmax(), broken.shape))
    left, right = (
        float(np.broadcast_to(side, broken.shape)[frame, *index])
        for side in (comparison.left, comparison.right)
    )
    episode = int(frames.now("episode")[frame])
    when = f"In episode {episode:,}" if episode else "Before the first episode"
    where = f", at ({', '.join('hsa'[: len(index)])}) = {tuple(index)}" if index else ""
    digits = next((d for d in (6, 12) if f"{left:.{d}g}" != f"{right:.{d}g}"), 17)
    found = "exceeds" if comparison.relation == "<=" else "differs from"
    return Violation(
        episode,
        f"{when}{where}: {comparison.left_name} = {left:.{digits}g} {found} "
        f"{comparison.right_name} = {right:.{digits}g}. {claim.source}: {claim.statement}.",
        f"{comparison.left_name} {comparison.relation} {comparison.right_name}",
        tuple(index),
        left if math.isfinite(left) else None,
        right if math.isfinite(right) else None,
        float(frames.now("log_weight")[frame]),
    )
