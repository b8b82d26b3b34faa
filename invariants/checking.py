"""`check`: search, shrink, save, report."""

import math
import secrets
from collections.abc import Callable

from invariants.claims import Claims
from invariants.findings.report import Report, make_report, store
from invariants.search.e_values import DEFAULT_ALPHA
from invariants.search.search import Search
from invariants.search.shrink import SHRINK_WORK, record, shrink
from invariants.target.loading import Target
from invariants.target.subject import DEFAULT_TIMEOUT, subject_of
from ucbadv.errors import InputError, real_number, whole_number
from ucbadv.io.files import StrPath
from ucbadv.mdp import MDP


def check(
    factory: Target,
    *,
    claims: Claims | None = None,
    seed: int | None = None,
    against: Target | None = None,
    mdp: MDP | None = None,
    budget: float = 1.0,
    alpha: float = DEFAULT_ALPHA,
    timeout: float = DEFAULT_TIMEOUT,
    out: StrPath | None = "counterexamples",
    progress: Callable[[str, int, int], None] = lambda stage, done, total: None,
) -> Report:
    """Try to break an agent's claims.

    Args:
        factory: makes an agent from a `ucbadv.Problem`; or a name, "file.py:name" or "module:name".
        claims: what to check, in place of `factory.claims`.
        seed: one seed gives one report. By default a new one is drawn.
        against: another agent, which adds the claim `conformance`.
        mdp: the one MDP to use, in place of generated ones.
        budget: the effort; 1 is about two million steps of a plain Python agent.
        alpha: the chance that a sound agent fails the whole check.
        timeout: seconds without progress after which the agent counts as hung.
        out: the folder for counterexamples, or None to save none.
        progress: called with a stage's name, the items done, and their total.
    """
    subject = subject_of(factory, claims, against, timeout)
    seed = seed_or_new(seed)
    if mdp is not None and not isinstance(mdp, MDP):
        raise InputError(f"mdp is a {type(mdp).__name__}; make one with ucbadv.load_mdp or MDP.")
    search = Search(subject, seed, real_number("budget", budget), checked_alpha(alpha), mdp)
    findings = search.run(lambda: progress("searching", search.findings.cases, search.total_cases))
    found, findings.failures, paths = list(findings.failures.values()), {}, {}
    work = SHRINK_WORK * math.sqrt(budget)
    for done, failure in enumerate(found):
        progress("shrinking", done, len(found))
        smallest, spent = shrink(subject, failure, work / (len(found) - done))
        work -= spent
        recorded = record(subject, smallest)
        findings.failures[recorded.claim] = recorded
        paths[recorded.claim] = store(recorded, out, findings.notes)
    if (
        mdp is not None
        and not found
        and not all(each.exercised for each in findings.evidence.values())
    ):
        findings.notes.append(
            "On a large MDP a proof's bonuses may keep Q still for longer than any run. Leave out "
            "--mdp, or check the agent with smaller constants, as in TARGET@iota=1."
        )
    return make_report(subject, findings, paths, seed, alpha)


def seed_or_new(seed: int | None) -> int:
    return secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, minimum=0)


def checked_alpha(alpha: float) -> float:
    if real_number("alpha", alpha) >= 1:
        raise InputError(f"alpha is a probability and must be below 1, not {alpha}.")
    return alpha
