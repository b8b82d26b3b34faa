"""The self-contained page of `ucbadv check --html`. All text in it is escaped."""

import base64
from collections.abc import Iterator
from html import escape
from importlib import resources

from matplotlib.figure import Figure

from invariants.claims import Conformance
from invariants.claims.evidence import INTERFACE
from invariants.findings.pictures import learning
from invariants.findings.pictures.diagram import diagram, drawable
from invariants.findings.pictures.style import rendered
from invariants.findings.pictures.trace import Trace
from invariants.findings.replaying import rerun
from invariants.findings.report import Report, claim_rows, remarks, summary
from invariants.search.case import Case
from invariants.search.failure import Counterexample
from invariants.search.play import play
from invariants.target.subject import Subject
from ucbadv.io.files import StrPath, write_atomically

#: Of the run shown, at most this much work is played again.
SHOWCASE_WORK = 1e6


def write_page(report: Report, path: StrPath) -> None:
    subject, findings = report._source
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _tag("title", f"{report.verdict}: {report.target}"),
        f"<style>{resources.files(__package__).joinpath('page.css').read_text()}</style>",
        f"<h1>{escape(report.target)}: {_tag('span', report.verdict, report.verdict)}</h1>",
        _tag("p", summary(report), "quiet"),
        *_table(report),
        *(_tag("p", line, "quiet") for line in remarks(report)),
    ]
    for name, result in report.claims.items():
        if result.message:
            parts += [_tag("h2", f"{name}: {result.verdict}"), _tag("pre", result.message)]
        if name in findings.failures:
            parts += _failure(subject, findings.failures[name])
    if findings.showcase and INTERFACE not in findings.failures:
        parts += _showcase(subject, findings.showcase[1])
    write_atomically(path, "\n".join([*parts, "</html>\n"]).encode(errors="xmlcharrefreplace"))


def _tag(name: str, text: str, style: str = "") -> str:
    return f"<{name}{f' class={style}' if style else ''}>{escape(text)}</{name}>"


def _figure(figure: Figure, caption: str) -> str:
    data = base64.b64encode(rendered(figure, "svg")).decode()
    image = f'<img alt="{escape(caption)}" src="data:image/svg+xml;base64,{data}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"


def _table(report: Report) -> Iterator[str]:
    yield '<div class="table"><table><tr>'
    yield from (_tag("th", heading) for heading in ("claim", "verdict", "margin", "count", "of"))
    for name, verdict, *rest in claim_rows(report):
        cells = _tag("td", name), _tag("td", verdict, verdict), *(_tag("td", x) for x in rest)
        yield "</tr><tr>" + "".join(cells)
    yield "</tr></table></div>"


def _staged(subject: Subject) -> bool:
    return any(claim.name == "stage-growth" for claim in subject.claims)


def _failure(subject: Subject, failure: Counterexample) -> Iterator[str]:
    mdp, violation = failure.case.mdp, failure.violation
    if drawable(mdp):
        legend = (
            "Circles are states, boxes are actions with their rewards, and red marks the entry."
        )
        yield _figure(diagram(mdp, violation.index), f"The shrunk MDP. {legend}")
    else:
        yield _tag("p", f"{mdp} is too large to draw; it is in the counterexample's file.", "quiet")
    if len(violation.index) >= 2:
        claim = next(claim for claim in subject.claims if claim.name == failure.claim)
        tables = [*claim.tables] or ["q"]
        if claim is Conformance and len(violation.index) == 2:
            tables = [*claim.optional_tables]
        trace = Trace(until=violation.episode)
        rerun(subject, failure, trace.add)
        picture = learning.moment(trace, failure, tables, _staged(subject))
        yield _figure(picture, f"That entry, up to the violation in episode {violation.episode:,}.")


def _showcase(subject: Subject, case: Case) -> Iterator[str]:
    claims = [c for c in subject.claims if (c is Conformance) == (case.mode == "against")]
    trace = Trace()
    play(subject, case, claims, max_work=SHOWCASE_WORK, on_frames=trace.add)
    yield _tag("h2", "One of the runs")
    yield _tag("p", f"The fair run that exercised the most: {case}.", "quiet")
    picture = learning.q_over_time(trace, case.mdp, _staged(subject))
    yield _figure(picture, "The Q entries that moved most, each against its Q*.")
    beta = getattr(subject.build(case.problem, case.mdp), "beta", None)
    if "v_ref" in trace.tables and isinstance(beta, int | float):
        picture = learning.reference_band(trace, case.mdp, beta)
        yield _figure(picture, "At a state's n0-th visit, its V_ref should drop into the band.")
    picture = learning.switches_over_time(trace, case.mdp)
    yield _figure(picture, "Policy switches, against the bound that UCB-Advantage promises.")
