"""The hunt: Hypothesis draws cases, the engines play them, and e-values weigh what broke."""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import hypothesis
import numpy as np

from invariants.claims import Claim, Conformance
from invariants.claims.evidence import INTERFACE, Evidence, Violation
from invariants.search import e_values
from invariants.search.case import Case
from invariants.search.determinism import play_twice
from invariants.search.failure import Counterexample
from invariants.search.family import Draw, Family
from invariants.search.plan import plan_for
from invariants.search.play import Outcome, play
from invariants.target.subject import Subject
from ucbadv.mdp import MDP

#: At a budget of 1: the work that reruns of weak violations may take, and the work after which
#: each case is cut short. Only an agent with far too many triggers gets that far.
RERUN_WORK, MAX_WORK, CUT_SHORT = 1e6, 6e6, 5e3


@dataclass
class Findings:
    """What one search, or many, has learnt."""

    evidence: dict[str, Evidence] = field(default_factory=dict)
    failures: dict[str, Counterexample] = field(default_factory=dict)
    coverage: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    cases: int = 0
    episodes: int = 0
    #: A fair run that exercised the most, to draw pictures of, and its score.
    showcase: tuple[float, Case] | None = None

    def add(self, other: "Findings") -> None:
        for name, evidence in other.evidence.items():
            self.evidence.setdefault(name, Evidence()).add(evidence)
        for name, failure in other.failures.items():
            if name not in self.failures or failure.case.size <= self.failures[name].case.size:
                self.failures[name] = failure
        self.coverage.update(other.coverage)
        self.notes += [note for note in other.notes if note not in self.notes]
        self.cases += other.cases
        self.episodes += other.episodes
        shown = filter(None, (self.showcase, other.showcase))
        self.showcase = max(shown, key=lambda pair: pair[0], default=None)


class _Stop(BaseException):
    """Ends a family. Hypothesis would take an Exception for a failure, and run it again."""


class Search:
    """One pass through the plan. A sound agent fails it with probability at most `alpha`.

    The test that Hypothesis drives never fails, and each call of it takes a seed that nothing
    has used. Hypothesis may so steer toward any case it likes, but can never choose its luck.
    """

    def __init__(
        self,
        subject: Subject,
        seed: int | tuple[int, ...],
        budget: float,
        alpha: float,
        mdp: MDP | None = None,
    ) -> None:
        self.subject, self.findings = subject, Findings()
        self.plan = plan_for(subject, budget, mdp)
        self.total_cases = sum(family.cases for family in self.plan)
        chancy = sum(not claim.sure for claim in subject.claims)
        self.log_bar = e_values.log_bar(self.total_cases * chancy, alpha)
        self._seeds = np.random.default_rng(seed)
        self._rerun_work, self._work = RERUN_WORK * budget, MAX_WORK * max(budget, 0.25)
        self._deadline, self._first_failure_ends_it = math.inf, False

    def run(
        self,
        on_case: Callable[[], None] = lambda: None,
        seconds: float = math.inf,
        first_failure_ends_it: bool = False,
    ) -> Findings:
        """Failures come back as they were found, not yet shrunk or recorded."""
        self._deadline = time.monotonic() + seconds
        self._first_failure_ends_it = first_failure_ends_it
        for family in self.plan:
            if self._wanted(family):
                self._explore(family, on_case)
        return self.findings

    def _open_claims(self, mode: str) -> list[type[Claim]]:
        return [
            claim
            for claim in self.subject.claims
            if claim.name not in self.findings.failures
            and mode == ("against" if claim is Conformance else "alone")
        ]

    def _wanted(self, family: Family) -> bool:
        failures = self.findings.failures
        if INTERFACE in failures or (failures and self._first_failure_ends_it):
            return False
        if time.monotonic() > self._deadline:
            return False
        return family.mode == "twice" or bool(self._open_claims(family.mode))

    def _fresh_seed(self) -> int:
        return int(self._seeds.integers(2**32))  # as large as np.random.seed accepts

    def _explore(self, family: Family, on_case: Callable[[], None]) -> None:
        tried, errors = 0, []

        @hypothesis.seed(self._fresh_seed())
        @hypothesis.settings(
            hypothesis.settings.get_profile("default"),
            max_examples=family.cases,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.target],
            database=None,
            deadline=None,
            derandomize=False,
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        @hypothesis.given(family.draws)
        def attempt(draw: Draw) -> None:
            nonlocal tried
            if tried == family.cases or not self._wanted(family):
                raise _Stop
            try:
                case = family.case(tried, draw, self._fresh_seed(), self.log_bar)
                score = self._try(case, family.max_work)
            except Exception as error:
                errors.append(error)
                raise _Stop from None
            tried += 1
            on_case()
            hypothesis.target(score)

        with suppress(_Stop):
            attempt()
        if errors:
            raise errors[0]

    def _try(self, case: Case, max_work: float) -> float:
        """Play a case and record its evidence. Returns how promising it was."""
        claims = self._open_claims(case.mode)
        max_work = min(max_work, max(self._work, CUT_SHORT))
        if case.mode == "twice":
            outcome = play_twice(self.subject, case, max_work)
        else:
            outcome = play(self.subject, case, claims, max_work=max_work, deadline=self._deadline)
        self._work -= outcome.work
        found = Findings(outcome.evidence, cases=1, episodes=outcome.episodes)
        chancy = {claim.name: claim for claim in claims if not claim.sure}
        if e_values.hopeless(outcome.log_weight - math.log(case.delta), self.log_bar):
            # Any violation would have been excused, so this run put no such claim at risk.
            outcome.evidence.update({name: Evidence() for name in chancy})
        for name, violation in outcome.violations.items():
            strength = self._weigh(case, chancy[name], violation) if name in chancy else None
            if name in chancy and strength is None:
                outcome.evidence[name] = Evidence(excused=1)
            else:
                found.failures[name] = Counterexample(name, case, violation, strength)
        score = _promise(outcome)
        if case.mode == "alone":
            found.coverage = outcome.coverage
        if outcome.caveat and not case.constants:
            found.notes.append(outcome.caveat)
        if case.mode != "twice" and not case.tilts and not outcome.violations:
            found.showcase = score, case
        self.findings.add(found)
        return score

    def _weigh(
        self, case: Case, claim: type[Claim], violation: Violation
    ) -> e_values.Strength | None:
        rerun = partial(self._rerun, case, claim)
        return e_values.weigh(e_values.log_e_value(violation, case.delta), self.log_bar, rerun)

    def _rerun(self, case: Case, claim: type[Claim]) -> float:
        again = replace(case, seed=self._fresh_seed())
        outcome = play(self.subject, again, [claim], max_work=self._rerun_work)
        self._rerun_work -= outcome.work
        return e_values.log_e_value(outcome.violations.get(claim.name), case.delta)


def _promise(outcome: Outcome) -> float:
    """Higher for a case that exercised more claims, more often, and came closer to a violation."""
    exercised = [evidence for evidence in outcome.evidence.values() if evidence.exercised]
    closeness = sum(1 / (1 + 10 * abs(evidence.margin)) for evidence in exercised)
    return len(exercised) + closeness + sum(math.log1p(e.exercised) for e in exercised) / 20
