"""Time a revision and the working tree in one job: python -m benchmarks.compare REVISION

A stored baseline goes stale and belongs to one machine, so there is none. Each tree runs its own
suite, the two take turns, and whatever looks slow is timed again before it is blamed.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import typer

LIMIT = 1.25
ROUNDS, EXTRA_ROUNDS = 4, 11


def time_suite(tree, names=()):
    """Median seconds by benchmark, for the code in `tree`."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "times.json"
        command = [sys.executable, "-m", "pytest", "-q", f"--benchmark-json={out}"]
        environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(
            [*command, *(names or ["benchmarks"])],
            cwd=tree,
            env=environment,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            stop(
                f"The benchmarks do not run in {tree}:\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
            )
        return {
            b["fullname"]: b["stats"]["median"] for b in json.loads(out.read_text())["benchmarks"]
        }


def estimates(pairs):
    """New over base, twice: the median over rounds, and the best round of each.

    A shared machine has slow phases that can fool either, but seldom both.
    """
    base, new = zip(*pairs, strict=True)
    return statistics.median(n / b for b, n in pairs), min(new) / min(base)


def time_ratios(time_base, time_new):
    """The lower estimate, for the benchmarks that both trees have."""
    times = defaultdict(list)
    names = ()
    for turn in range(ROUNDS + EXTRA_ROUNDS):
        if turn >= ROUNDS:
            # Half way to the limit, so that noise does not hide a slowdown either.
            names = [name for name, pairs in times.items() if max(estimates(pairs)) > LIMIT**0.5]
            if not names:
                break
        if turn % 2:  # so that a drift in the machine's speed favours neither
            new, base = time_new(names), time_base(names)
        else:
            base, new = time_base(names), time_new(names)
        for name in base.keys() & new.keys():
            times[name].append((base[name], new[name]))
    return {name: min(estimates(pairs)) for name, pairs in sorted(times.items())}


def stop(message):
    print(f"error: {message}", file=sys.stderr)
    raise typer.Exit(2)


def main(revision: str):
    archive = subprocess.run(["git", "archive", "--end-of-options", revision], capture_output=True)
    if archive.returncode:
        stop(f"git does not know the revision {revision!r}; fetch it, or name another with BASE=.")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        if not (Path(folder) / "benchmarks/test_speed.py").exists():
            print(f"{revision} has no benchmarks, so there is nothing to compare with.")
            return
        ratios = time_ratios(
            lambda names: time_suite(folder, names), lambda names: time_suite(Path.cwd(), names)
        )
    if not ratios:
        stop("The two revisions have no benchmark in common.")
    for name, ratio in ratios.items():
        print(f"{ratio:5.2f}  {name.rpartition('::')[2]}{'  SLOWER' if ratio > LIMIT else ''}")
    slower = sum(ratio > LIMIT for ratio in ratios.values())
    print(f"{slower} of {len(ratios)} benchmarks take over {LIMIT} times as long as at {revision}.")
    raise typer.Exit(int(slower > 0))


if __name__ == "__main__":
    typer.run(main)
