"""Playing one case, with claims watching."""

import hashlib
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from invariants.case import Case
from invariants.claims import Claim
from invariants.evidence import INTERFACE, Evidence, Violation, examine
from invariants.guard import Stalled, describe, is_ours, time_limit, users_line
from invariants.luck import phases
from invariants.subject import Subject, precision, tables_to_watch
from invariants.truth import Truth
from ucbadv.engines.base import Engine
from ucbadv.engines.choice import cost, engine_class
from ucbadv.engines.frames import Frames
from ucbadv.engines.tables import coverage_of
from ucbadv.errors import AgentError, InputError

STALLED, UNREPEATABLE = "stalled", "unrepeatable"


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


class _Broken(Exception):
    def __init__(self, violation: Violation) -> None:
        self.violation = violation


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
    if case.mode == "twice":
        return _play_twice(subject, case, max_work)
    outcome = Outcome({claim.name: Evidence() for claim in claims})
    try:
        with _agents_turn(subject.timeout):
            agent = subject.build(case)
            watch = tables_to_watch(agent, claims)
            eps = precision(agent, watch)
        engine = engine_class(case.engine, agent)(agent, case.mdp, case.seed, watch=watch)
        engine.script, engine.every_episode = list(script), every_episode
        engine.transcript = outcome.transcript if record else None
        truth = Truth(case.mdp, case.problem, case.engine, eps)
        watchers = [claim(truth, agent) for claim in claims]
        for frames in _batches(engine, case, subject.timeout):
            outcome.work += _work(case, agent, frames)
            outcome.episodes, outcome.log_weight = engine.episode, engine.log_weight
            on_frames(frames)
            for claim in watchers:
                if claim.name not in outcome.violations:
                    _examine(claim, frames, outcome)
            spent = outcome.work >= max_work or time.monotonic() > deadline
            if spent or (claims and len(outcome.violations) == len(claims)):
                break
        with _agents_turn(subject.timeout, engine):
            for claim in watchers:
                outcome.evidence[claim.name].milestones.update(claim.milestones())
            outcome.coverage.update(coverage_of(agent))
            if isinstance(getattr(agent, "caveat", None), str):
                outcome.caveat = agent.caveat
    except _Broken as broken:
        outcome.violations[INTERFACE] = broken.violation
    return outcome


def _batches(engine: Engine, case: Case, timeout: float) -> Iterator[Frames]:
    for episodes, law in phases(case.mdp, case.episodes, case.spells):
        batches = engine.advance(episodes, law)
        while True:
            with _agents_turn(timeout, engine):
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


@contextmanager
def _agents_turn(timeout: float, engine: Engine | None = None) -> Iterator[None]:
    """Whatever goes wrong in here is the agent's doing, and becomes a diagnosis."""
    try:
        with time_limit(timeout):
            yield
    except (Exception, SystemExit, Stalled) as error:
        if is_ours(error):
            raise
        raise _Broken(_diagnosis(error, engine.episode + 1 if engine else 0, timeout)) from None


def _diagnosis(error: BaseException, episode: int, timeout: float) -> Violation:
    if isinstance(error, AgentError):
        kind = f"not finite: {error.table}" if error.table else "contract"
        return Violation(episode if error.episode is None else error.episode, str(error), kind)
    line = users_line(error)
    when = f"In episode {episode:,}" if episode else "While it was being made"
    if isinstance(error, Stalled):
        hang = f"{when}, the agent hung: no progress for {timeout:g} s, at {line or 'its call'}."
        return Violation(episode, f"{hang} If it is only slow, raise --timeout.", STALLED)
    message = f"{when}, the agent raised {describe(error)}"
    if not line:
        message += ". It is called as act(h, s) and observe(h, s, a, reward, next_state)."
    return Violation(episode, message, f"{type(error).__name__} {line}")


def _work(case: Case, agent: Any, frames: Frames) -> float:
    """A plain Python step counts as 1, and as 5 microseconds."""
    episodes = int(frames.now("episode")[-1] - frames.before("episode")[0])
    playing = cost(case.engine, case.mdp) * (len(frames) if case.engine == "leap" else episodes)
    if case.engine == "step" and not agent.updates_locally:
        playing += 0.001 * episodes * case.mdp.transitions.size
    if case.engine == "python":  # it reads the tables after every episode
        playing += 0.002 * episodes * case.mdp.rewards.size
    watching = (0.2 + 0.02 * case.mdp.rewards.size) * len(frames)
    return (playing + watching) / 5


def _play_twice(subject: Subject, case: Case, max_work: float) -> Outcome:
    """Play the agent alone, then with a second one alive beside it. It must do the same."""

    def fingerprinted(player: Subject, case: Case) -> tuple[Outcome, bytes]:
        digest = hashlib.sha256()

        def absorb(frames: Frames) -> None:
            digest.update(frames.now("q").tobytes())

        outcome = play(player, case, (), max_work=max_work, record=True, on_frames=absorb)
        return outcome, digest.digest()

    first, first_tables = fingerprinted(subject, replace(case, mode="alone"))
    if first.violations:
        return first
    second, second_tables = fingerprinted(
        replace(subject, against=subject.factory), replace(case, mode="against")
    )
    outcome = Outcome(violations=second.violations, work=first.work + 2 * second.work)
    if (first.transcript, first_tables) != (second.transcript, second_tables):
        outcome.violations[INTERFACE] = unrepeatable(case)
    return outcome


def unrepeatable(case: Case) -> Violation:
    message = (
        "The agent is not deterministic under its seed: two runs of one problem, on the same "
        "transitions, gave different actions or values. Draw from a generator of its own, such as "
        "np.random.default_rng(problem.seed), and share no state between agents."
    )
    return Violation(case.episodes, message, UNREPEATABLE)
