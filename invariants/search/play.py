"""Playing one case, with claims watching."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from invariants.claims import Claim
from invariants.claims.evidence import INTERFACE, Evidence, Violation, examine
from invariants.claims.truth import Truth
from invariants.search.case import Case
from invariants.search.cost import work_of
from invariants.search.tilting import phases
from invariants.target.contract import precision, tables_to_watch
from invariants.target.diagnosis import Broken, agents_turn
from invariants.target.guard import describe
from invariants.target.subject import Subject
from ucbadv.engines.base import Engine, SafeRanges
from ucbadv.engines.choice import engine_class
from ucbadv.engines.frames import Frames
from ucbadv.engines.tables import coverage_of
from ucbadv.errors import InputError


@dataclass
class Outcome:
    evidence: dict[str, Evidence] = field(default_factory=dict)
    violations: dict[str, Violation] = field(default_factory=dict)
    coverage: Counter[str] = field(default_factory=Counter)
    caveat: str | None = None
    episodes: int = 0
    log_weight: float = 0.0
    #: In steps of a plain Python agent. It is computed from sizes, never from a clock.
    work: float = 100.0
    transcript: list[Any] = field(default_factory=list)


def play(
    subject: Subject,
    case: Case,
    claims: Sequence[type[Claim]],
    *,
    max_work: float = math.inf,
    deadline: float = math.inf,
    script: Sequence[Any] = (),
    record: bool = False,
    every_episode: bool = False,
    on_frames: Callable[[Frames], None] = lambda frames: None,
) -> Outcome:
    """Play until the case ends, `max_work` is spent, the agent breaks, or every claim has.

    Args:
        deadline: when to stop regardless, by time.monotonic(). Only campaigns have one.
        script: recorded transitions to play again.
        record: keep the transitions in the outcome.
        every_episode: date violations exactly, at some cost in speed.
    """
    outcome = Outcome({claim.name: Evidence() for claim in claims})
    try:
        with agents_turn(subject.timeout):
            agent = subject.build(case.problem, case.mdp, case.constants, case.mode == "against")
            watch = tables_to_watch(agent, claims)
            eps = precision(agent, watch)
        truth = Truth(case.mdp, case.problem, case.engine, eps)
        watchers = [claim(truth, agent) for claim in claims]
        ranges = None if every_episode else _safe_ranges(watchers)
        engine = engine_class(case.engine, agent)(
            agent, case.mdp, case.seed, watch=watch, safe_ranges=ranges
        )
        engine.script, engine.every_episode = list(script), every_episode
        engine.transcript = outcome.transcript if record else None
        for frames in _batches(engine, case, subject.timeout):
            outcome.work += work_of(case, agent, frames)
            outcome.episodes, outcome.log_weight = engine.episode, engine.log_weight
            on_frames(frames)
            for claim in watchers:
                if claim.name not in outcome.violations:
                    _examine(claim, frames, outcome)
            spent = outcome.work >= max_work or time.monotonic() > deadline
            if spent or (claims and len(outcome.violations) == len(claims)):
                break
        with agents_turn(subject.timeout, engine):
            for claim in watchers:
                outcome.evidence[claim.name].milestones.update(claim.milestones())
            outcome.coverage.update(coverage_of(agent))
            if isinstance(getattr(agent, "caveat", None), str):
                outcome.caveat = agent.caveat
    except Broken as broken:
        outcome.violations[INTERFACE] = broken.violation
    return outcome


def _safe_ranges(claims: Sequence[Claim]) -> SafeRanges | None:
    """Where all these claims hold at once, or None if every change must be seen."""
    merged: dict[str, tuple[Any, Any]] = {}
    for claim in claims:
        if (ranges := claim.safe_ranges()) is None:
            return None
        for table, (low, high) in ranges.items():
            old_low, old_high = merged.get(table, (low, high))
            merged[table] = np.maximum(low, old_low), np.minimum(high, old_high)
    return merged if claims else None


def _batches(engine: Engine, case: Case, timeout: float) -> Iterator[Frames]:
    for episodes, law in phases(case.mdp, case.episodes, case.tilts):
        batches = engine.advance(episodes, law)
        while True:
            with agents_turn(timeout, engine):
                frames = next(batches, None)
            if frames is None:
                break
            yield frames


def _examine(claim: Claim, frames: Frames, outcome: Outcome) -> None:
    try:
        violation = examine(claim, frames, outcome.evidence[claim.name])
    except Exception as error:
        if type(claim).__module__.startswith("invariants."):
            raise
        raise InputError(f"The claim {claim.name} raised {describe(error)}") from None
    if violation:
        outcome.violations[claim.name] = violation
