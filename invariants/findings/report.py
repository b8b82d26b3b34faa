"""Verdicts, with their evidence."""

import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from rich.text import Text

from invariants.claims import Claim
from invariants.claims.evidence import INTERFACE, Evidence
from invariants.findings import counterexample
from invariants.findings.terminal import View, as_text, count, table, verdict_line
from invariants.search.failure import Counterexample
from invariants.search.search import Findings
from invariants.target.subject import Subject
from ucbadv.errors import InputError
from ucbadv.io.files import StrPath

Verdict = Literal["pass", "fail", "inconclusive"]


@dataclass(frozen=True)
class ClaimResult:
    name: str
    verdict: Verdict
    #: How many events could have broken the claim, and what they were.
    exercised: int
    evidence: str
    #: The least slack in the claim's inequality over those events.
    margin: float | None = None
    #: Violations under bad luck that the claim's failure probability allows.
    excused: int = 0
    #: What failed; or what was missing and how to get it.
    message: str = ""
    counterexample: Path | None = None
    #: The base-10 logarithm of the e-value behind the failure of a 1 - delta claim.
    log10_e_value: float | None = None


@dataclass(frozen=True)
class Report:
    """The result of a check. `claims` has the entry "interface" only if the agent broke it."""

    target: str
    seed: int
    claims: dict[str, ClaimResult]
    #: A sound agent gets a "fail" with at most this probability.
    alpha: float
    cases: int
    episodes: int
    #: The agent's own counts, such as how often each update rule won the min.
    coverage: dict[str, int]
    notes: tuple[str, ...]
    _source: tuple[Subject, Findings] = field(repr=False, compare=False)

    @property
    def verdict(self) -> Verdict:
        verdicts = {result.verdict for result in self.claims.values()}
        return "fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else "inconclusive"

    def __bool__(self) -> bool:
        """`assert check(...)` must not succeed on a failure."""
        return self.verdict == "pass"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        claims = {
            name: {key: value for key, value in vars(result).items() if key != "name"}
            | {"counterexample": result.counterexample and str(result.counterexample)}
            for name, result in self.claims.items()
        }
        rest = ("target", "alpha", "cases", "episodes", "coverage")
        head = {"format": 1, "verdict": self.verdict, "seed": self.seed, "claims": claims}
        return head | {key: getattr(self, key) for key in rest} | {"notes": list(self.notes)}

    def __str__(self) -> str:
        return as_text(report_view(self))


def store(failure: Counterexample, out: StrPath | None, notes: list[str]) -> Path | None:
    """Save a failure. If `out` cannot be written, it goes to a temporary folder, not missing."""
    if out is None:
        return None
    try:
        return counterexample.save(failure, out)
    except InputError as error:
        path = counterexample.save(failure, tempfile.mkdtemp(prefix="ucbadv-"))
        notes.append(f"{error} Saved as {path} instead.")
        return path


def make_report(
    subject: Subject,
    findings: Findings,
    paths: dict[str, Path | None],
    seed: int,
    alpha: float,
    doubt: str | None = None,
) -> Report:
    """`doubt` is a reason why nothing may pass."""
    results = {}
    broken = findings.failures.get(INTERFACE)
    if broken:
        doubt = "The agent broke the interface before this claim was settled; fix that first."
    for claim in subject.claims:
        failure = findings.failures.get(claim.name)
        if broken and any(broken.violation.kind == f"not finite: {t}" for t in claim.tables):
            failure = failure or broken  # a NaN satisfies no inequality
        evidence = findings.evidence.get(claim.name, Evidence())
        if failure:
            verdict, message = "fail", _failure_text(subject, failure, paths[failure.claim])
        else:
            message = doubt or _missing(claim, evidence)
            verdict = "inconclusive" if message else "pass"
        results[claim.name] = ClaimResult(
            claim.name,
            verdict,  # type: ignore[arg-type]
            evidence.exercised,
            claim.evidence,
            evidence.margin if math.isfinite(evidence.margin) else None,
            evidence.excused,
            message,
            paths[failure.claim] if failure else None,
            failure.strength.log_e / math.log(10) if failure and failure.strength else None,
        )
    if broken:
        text, path = _failure_text(subject, broken, paths[INTERFACE]), paths[INTERFACE]
        results[INTERFACE] = ClaimResult(
            INTERFACE, "fail", findings.cases, "cases", message=text, counterexample=path
        )
    totals = findings.cases, findings.episodes, dict(findings.coverage), tuple(findings.notes)
    return Report(subject.name, seed, results, alpha, *totals, (subject, findings))


def _missing(claim: type[Claim], evidence: Evidence) -> str:
    if not evidence.exercised:
        return f"Not exercised: there were no {claim.evidence}. {claim.advice}"
    if unmet := [name for name, count in evidence.milestones.items() if not count]:
        return f"Held so far, but no run reached: {'; '.join(unmet)}. {claim.advice}"
    return ""


def _failure_text(subject: Subject, failure: Counterexample, path: Path | None) -> str:
    lines = [failure.violation.message, f"Case: {failure.case}."]
    if failure.strength:
        lines.append(f"Evidence: {failure.strength}.")
    elif failure.claim != INTERFACE:
        lines.append("Evidence: the claim is sure, so one possible run refutes it.")
    if path:
        arguments = [repr(str(path)), _as_code(subject.name)]
        if failure.case.mode == "against" and subject.against_name:
            arguments.append(f"against={_as_code(subject.against_name)}")
        name = "".join(c if c.isascii() and c.isalnum() else "_" for c in path.stem)
        lines += [
            f"Saved as {path}. A regression test to paste:",
            "",
            f"def test_{name}():",
            "    import invariants",
            f"    replay = invariants.replay({', '.join(arguments)})",
            "    assert not replay.fails, str(replay)",
        ]
    return "\n".join(lines)


def _as_code(target: str) -> str:
    """A factory with no importable name is left for the user to fill in."""
    if not target.startswith("<"):
        return repr(target)
    name = target[1:-1].rpartition(".")[2]
    return name if name.isidentifier() and name != "partial" else "your_factory"


def summary(report: Report) -> str:
    return (
        f"{report.target}, seed {report.seed}, {report.cases:,} cases, {count(report.episodes)} "
        f"episodes, false-alarm chance at most {report.alpha:g}"
    )


def remarks(report: Report) -> list[str]:
    lines = [f"Note: {note}" for note in report.notes]
    if report.coverage:
        lines.insert(0, ", ".join(f"{name}: {n:,}" for name, n in report.coverage.items()))
    lines += [
        f"{name} broke in {result.excused} run(s) that were too improbable to count against it."
        for name, result in report.claims.items()
        if result.excused
    ]
    return lines


def claim_rows(report: Report) -> list[tuple[str, ...]]:
    return [
        (
            name,
            r.verdict,
            "" if r.margin is None else f"{r.margin:.2g}",
            count(r.exercised),
            r.evidence,
        )
        for name, r in report.claims.items()
    ]


def report_view(report: Report) -> View:
    headings = ["claim", "verdict", ">margin", ">count", "of"]
    view: View = [table(headings, claim_rows(report)), Text()]
    explained: dict[str, list[str]] = {}
    for name, result in report.claims.items():
        if result.message:
            explained.setdefault(result.message, []).append(name)
    for message, names in explained.items():
        view += [Text(", ".join(names), "bold"), Text(message), Text()]
    return [*view, *map(Text, remarks(report)), verdict_line(report.verdict, summary(report))]
