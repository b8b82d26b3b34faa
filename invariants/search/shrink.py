"""Making a counterexample small, and recording it so that it replays."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from invariants.claims import Claim
from invariants.claims.evidence import INTERFACE
from invariants.search import reductions
from invariants.search.case import Case
from invariants.search.determinism import UNREPEATABLE, play_twice, unrepeatable
from invariants.search.failure import Counterexample
from invariants.search.play import Outcome, play
from invariants.target.diagnosis import STALLED
from invariants.target.subject import Subject

#: Work for shrinking all the failures of one check, at a budget of 1.
SHRINK_WORK = 1.5e6


def shrink(subject: Subject, found: Counterexample, work: float) -> tuple[Counterexample, float]:
    """Take simpler cases greedily, while they fail as convincingly and `work` lasts.

    Returns the smallest, and the work spent. The verdict and its evidence were settled by the
    first run, so here we are free to reuse and pick seeds.
    """
    # Each attempt at a hang would wait out the time limit, and a tiny run repeats by chance.
    if found.violation.kind in (STALLED, UNREPEATABLE):
        return found, 0
    claims = [claim for claim in subject.claims if claim.name == found.claim]
    best, spent = found, 0.0

    def improves(candidates: Iterable[Case], limit: float) -> bool:
        nonlocal best, spent
        for case in candidates:
            if spent >= limit:
                break
            # A simpler case that fails much later is no gain.
            steps = 2 * best.violation.episode * best.case.mdp.horizon + 1e4
            outcome = _attempt(subject, case, claims, max_work=min(steps, max(work, 1e6)))
            spent += outcome.work
            violation = outcome.violations.get(found.claim)
            same_kind = violation is not None and violation.kind == found.violation.kind
            if violation and same_kind and found.is_repeated_by(violation, case.delta):
                best = replace(best, case=case, violation=violation)
                return True
        return False

    passes: list[Callable[[], Iterable[Case]]] = [
        lambda: reductions.fewer_tilts(best.case),
        lambda: reductions.smaller_mdps(best.case),
        lambda: reductions.shorter_runs(best.case, best.violation.episode),
        lambda: reductions.rounder_numbers(best.case),
    ]
    previous = None
    while best is not previous:
        previous = best
        for candidates in passes:
            limit = spent + (work - spent) / 2  # no pass starves the next
            while improves(candidates(), limit):
                pass
    improves(reductions.stopped_at(best.case, best.violation.episode), math.inf)
    return best, spent


def record(subject: Subject, found: Counterexample) -> Counterexample:
    """Play the case once more, to keep its transitions and to see that it does fail again."""
    case = found.case if found.case.engine == "leap" else replace(found.case, engine="python")
    found = replace(found, case=case, target=subject.name, against=subject.against_name)
    if found.violation.kind in (STALLED, UNREPEATABLE):
        return found
    claims = [claim for claim in subject.claims if claim.name == found.claim]
    outcome = _attempt(subject, case, claims, record=True, every_episode=True)
    violation = outcome.violations.get(found.claim)
    if violation is None or violation.episode > found.violation.episode:
        twice = replace(case, mode="twice", engine="python", episodes=min(case.episodes, 10**6))
        return replace(
            found, claim=INTERFACE, case=twice, violation=unrepeatable(twice), strength=None
        )
    transitions = outcome.transcript
    if case.engine == "python":
        transitions = transitions[: violation.episode]
    return replace(found, violation=violation, transitions=transitions)


def _attempt(subject: Subject, case: Case, claims: list[type[Claim]], **options: Any) -> Outcome:
    if case.mode == "twice":
        return play_twice(subject, case, options.get("max_work", math.inf))
    return play(subject, case, claims, **options)
