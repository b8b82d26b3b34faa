"""An agent's per-seed results on a suite, and their file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from invariants.gate.experiments import Job, perform_all
from invariants.gate.suites import SUITES, Suite
from invariants.search.case import Case
from invariants.target import probing
from invariants.target.loading import Target, checked_factory, name_of
from invariants.target.subject import Subject
from ucbadv.arrays import Floats
from ucbadv.errors import InputError, whole_number
from ucbadv.io import files
from ucbadv.io.files import field

DEFAULT_SEEDS = 20
METRICS = ("regret", "switches", "first_half_regret")
#: Longer suites would take days step by step.
MAX_STEPPED_EPISODES = 10**9


@dataclass(frozen=True)
class Baseline:
    target: str
    suite: Suite
    seeds: tuple[int, ...]
    #: {MDP name: {metric: one number per seed}}
    results: dict[str, dict[str, Floats]]


def measure(
    target: Target,
    suite: Suite,
    seeds: Sequence[int],
    workers: int = 1,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Baseline:
    if len(set(seeds)) < 2:
        raise InputError("A confidence interval needs at least 2 seeds; 20 is usual.")
    subject = Subject(name_of(target), checked_factory(target), ())
    probe = Case(next(iter(suite.mdps.values())), suite.episodes, suite.delta)
    if suite.episodes > MAX_STEPPED_EPISODES and "leap" not in probing.engines(
        subject, probe.problem, probe.mdp
    ):
        raise InputError(f"The suite {suite.name} needs `leap`, which cannot run {subject.name}.")
    # Not "auto", whose choice a later release may tune, and so change what each seed means.
    engines = probing.engines(subject, probe.problem, probe.mdp)
    engine = "leap" if suite.episodes > MAX_STEPPED_EPISODES or "step" not in engines else "step"
    marks = suite.episodes // 2, suite.episodes
    jobs = [
        Job(target, mdp, marks, suite.delta, seed, engine if engine in engines else "python")
        for mdp in suite.mdps.values()
        for seed in seeds
    ]
    totals = perform_all(jobs, workers, progress).reshape(len(suite.mdps), len(seeds), 2, 2)
    results = {
        name: dict(zip(METRICS, (runs[:, 0, 1], runs[:, 1, 1], runs[:, 0, 0]), strict=True))
        for name, runs in zip(suite.mdps, totals, strict=True)
    }
    return Baseline(subject.name, suite, tuple(seeds), results)


def save(baseline: Baseline, path: files.StrPath) -> None:
    body = {
        "target": baseline.target,
        "suite": baseline.suite.name,
        "suite_fingerprint": baseline.suite.fingerprint,
        "seeds": list(baseline.seeds),
        "results": {
            name: {metric: values.tolist() for metric, values in metrics.items()}
            for name, metrics in baseline.results.items()
        },
    }
    files.write_atomically(path, files.json_bytes("baseline", body))


def load(path: files.StrPath) -> Baseline:
    with files.reading(path):
        document = files.parse_json(files.read_bytes(path), "baseline")
        name = field(document, "suite", str)
        if name not in SUITES or SUITES[name].fingerprint != field(
            document, "suite_fingerprint", str
        ):
            raise InputError(
                f"it was made on a different suite, {name!r}, than this ucbadv has "
                f"({', '.join(SUITES)}); make it again with `ucbadv baseline`."
            )
        seeds = tuple(whole_number("a seed", seed, 0) for seed in field(document, "seeds", list))
        stored = field(document, "results", dict)
        results = {
            mdp: {m: _column(field(stored, mdp, dict), m, len(seeds)) for m in METRICS}
            for mdp in SUITES[name].mdps
        }
        return Baseline(field(document, "target", str), SUITES[name], seeds, results)


def _column(metrics: dict[str, object], metric: str, seeds: int) -> Floats:
    values = field(metrics, metric, list)
    if len(values) != seeds or not all(type(x) in (int, float) and 0 <= x < 1e100 for x in values):
        raise InputError(f"{metric!r} must hold one finite number per seed; the file is damaged.")
    return np.array(values, float)
