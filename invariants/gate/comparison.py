"""Does an agent learn worse than its baseline?"""

import math
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from rich.text import Text
from scipy.special import stdtrit

from invariants.findings import terminal
from invariants.findings.report import Verdict
from invariants.gate import baseline
from invariants.gate.baseline import DEFAULT_SEEDS, Baseline
from invariants.gate.suites import DEFAULT_SUITE, suite_named
from invariants.target.loading import Target
from ucbadv.agents import AGENTS
from ucbadv.arrays import Floats
from ucbadv.errors import InputError, real_number, whole_number
from ucbadv.io.files import StrPath

#: All intervals of one comparison hold together with probability 1 - ALPHA (Bonferroni).
ALPHA = 0.01
DEFAULT_TOLERANCE = 0.05
#: Switches are few and move in steps, and an agent that learns sooner often has more.
DEFAULT_SWITCH_TOLERANCE = 0.5
#: An agent has learnt if its regret in the second half is at most this share of that in the first.
LEARNT = 0.9


@dataclass(frozen=True)
class Ratio:
    """The target's mean over the base's, with its confidence interval."""

    mdp: str
    metric: str
    ratio: float
    low: float
    high: float
    verdict: Verdict


@dataclass(frozen=True)
class GateReport:
    verdict: Verdict
    reason: str
    ratios: tuple[Ratio, ...]

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. An unbounded number is null."""
        rows = [
            {k: None if x == math.inf else x for k, x in asdict(r).items()} for r in self.ratios
        ]
        return {"format": 1, "verdict": self.verdict, "reason": self.reason, "ratios": rows}

    def view(self) -> terminal.View:
        rows = [
            (r.mdp, r.metric, f"{r.ratio:.3f}", f"{r.low:.3f} to {r.high:.3f}", r.verdict)
            for r in self.ratios
        ]
        headings = ["mdp", "metric", ">ratio", f">{1 - ALPHA:.0%} joint interval", "verdict"]
        return [
            terminal.table(headings, rows),
            Text(),
            terminal.verdict_line(self.verdict, self.reason),
        ]

    def __str__(self) -> str:
        return terminal.as_text(self.view())


def compare(
    factory: Target,
    base: Target | StrPath,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    switch_tolerance: float = DEFAULT_SWITCH_TOLERANCE,
    suite: str | None = None,
    seeds: int | None = None,
    workers: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> GateReport:
    """Run an agent on a suite, with the seeds of `base`: a baseline file, or another agent.

    With `workers` above 1, agents must be given by name or be importable.
    """
    real_number("tolerance", tolerance, zero_allowed=True)
    real_number("switch_tolerance", switch_tolerance, zero_allowed=True)
    if isinstance(base, os.PathLike) or (isinstance(base, str) and _names_a_file(base)):
        old = baseline.load(base)
        if suite not in (None, old.suite.name):
            raise InputError(f"{base} was made on the suite {old.suite.name!r}, not {suite!r}.")
        if seeds not in (None, len(old.seeds)):
            raise InputError(f"{base} has {len(old.seeds)} seeds; make it again to use {seeds}.")
    else:
        count = whole_number("seeds", DEFAULT_SEEDS if seeds is None else seeds)
        chosen = suite_named(suite or DEFAULT_SUITE)
        old = baseline.measure(base, chosen, range(count), workers, progress)
    new = baseline.measure(factory, old.suite, old.seeds, workers, progress)
    return judge(new, old, tolerance, switch_tolerance)


def assert_no_regression(factory: Target, base: Target | StrPath, **options: Any) -> None:
    """`compare` for a test: anything but a pass raises AssertionError."""
    __tracebackhide__ = True
    if not (report := compare(factory, base, **options)):
        raise AssertionError(f"\n{report}")


def _names_a_file(base: str) -> bool:
    if base.partition("@")[0] in AGENTS:
        return False
    return (
        os.path.exists(base) or base.lower().endswith(".json") or (":" not in base and "." in base)
    )


def judge(
    new: Baseline,
    old: Baseline,
    tolerance: float = DEFAULT_TOLERANCE,
    switch_tolerance: float = DEFAULT_SWITCH_TOLERANCE,
) -> GateReport:
    limits = {"regret": 1 + tolerance, "switches": 1 + max(tolerance, switch_tolerance)}
    t = stdtrit(len(old.seeds) - 1, 1 - ALPHA / (2 * len(limits) * len(old.results)))
    ratios = []
    for mdp in old.results:
        for metric, limit in limits.items():
            x, y = new.results[mdp][metric], old.results[mdp][metric]
            if metric == "switches":  # so that one switch against none is not infinitely worse
                x, y = x + 1, y + 1
            excess = x - limit * y
            margin = t * excess.std(ddof=1) / math.sqrt(len(x))
            worse, no_worse = excess.mean() > margin, excess.mean() <= -margin
            verdict: Verdict = "fail" if worse else "pass" if no_worse else "inconclusive"
            ratios.append(Ratio(mdp, metric, *fieller(x, y, t), verdict))
    verdicts = {ratio.verdict for ratio in ratios}
    subject = f"{new.target} against {old.target}, suite {old.suite.name}, {len(old.seeds)} seeds"
    allowed = f"{limits['regret']:g} for regret, {limits['switches']:g} for switches"
    if not _learnt(new) and not _learnt(old):
        verdict, reason = (
            "inconclusive",
            (
                f"neither agent learnt anything in {old.suite.episodes:,} episodes; give both "
                "smaller bonuses, as in TARGET@iota=0.1"
            ),
        )
    elif "fail" in verdicts:
        verdict, reason = "fail", f"a regression: a ratio is past its limit ({allowed})"
    elif "inconclusive" in verdicts:
        verdict, reason = (
            "inconclusive",
            f"an interval spans its limit ({allowed}); use more --seeds",
        )
    else:
        verdict, reason = "pass", f"every ratio is within its limit ({allowed})"
    return GateReport(verdict, f"{reason}. {subject}.", tuple(ratios))


def _learnt(results: Baseline) -> bool:
    return any(
        metrics["regret"].sum() <= (1 + LEARNT) * metrics["first_half_regret"].sum()
        for metrics in results.results.values()
    )


def fieller(x: Floats, y: Floats, t: float) -> tuple[float, float, float]:
    """mean(x) / mean(y), and the ratios r for which a paired t-test accepts mean(x - r y) = 0."""
    if not y.any():
        return (math.inf, 0.0, math.inf) if x.any() else (1.0, 1.0, 1.0)
    ratio = float(x.mean() / y.mean())
    # Solved for d = r - ratio, so that equal samples give a width of exactly 0.
    (vxx, vxy), (_, vyy) = t * t * np.cov(x - ratio * y, y) / len(x)
    curvature = y.mean() ** 2 - vyy
    if curvature <= 0:  # the base's mean might be 0
        return ratio, 0.0, math.inf
    half = math.sqrt(vxy * vxy + curvature * vxx)
    return (
        ratio,
        max(0.0, float(ratio - (vxy + half) / curvature)),
        float(ratio - (vxy - half) / curvature),
    )
