"""Does the harness catch planted faults, and spare sound agents?

python -m benchmarks.faults            the faults, beside a naive harness, and the mildest cuts
python -m benchmarks.faults --sound    the sound variants on 20 seeds
"""

import tempfile
import time
from itertools import count
from typing import Annotated

import numpy as np
import typer

import invariants
from invariants.claims import Conformance
from invariants.findings import counterexample
from invariants.processes import cores, worker_pool
from invariants.search.case import Case
from invariants.search.play import play
from invariants.target.subject import subject_of
from tests.zoo.faults import FAULTS
from tests.zoo.mutant import PLAIN, VARIANT, cut_bonuses
from tests.zoo.sound import SOUND
from ucbadv import mdps


def naive_harness_catches(target, options):
    """100 random MDPs of 200 episodes, asserting the same claims, the reference beside it too."""
    subject = subject_of(target, options["claims"], options.get("against"))
    mode = "against" if Conformance in subject.claims else "alone"
    rng = np.random.default_rng(0)
    for seed in range(100):
        S, A, H = rng.integers([2, 2, 2], [5, 4, 6])
        case = Case(
            mdps.random(n_states=S, n_actions=A, horizon=H, seed=seed), 200, 0.1, seed, mode=mode
        )
        if play(subject, case, subject.claims).violations:
            return True
    return False


def hunt(fault, seeds):
    """The seeds on which it is caught, the largest counterexample, and the longest time."""
    sizes, slowest = [], 0
    with tempfile.TemporaryDirectory() as folder:
        target = fault.write(folder)
        for seed in range(seeds):
            start = time.perf_counter()
            report = invariants.check(target, seed=seed, out=folder, **fault.options)
            slowest = max(slowest, time.perf_counter() - start)
            result = report.claims.get(fault.caught_by)
            if result and result.verdict == "fail":
                assert invariants.replay(result.counterexample, target).fails, fault.name
                sizes.append(counterexample.load(result.counterexample).case.size)
        return (
            len(sizes),
            max(sizes, default=None),
            slowest,
            naive_harness_catches(target, fault.options),
        )


def mildest_cut(base, step, seeds):
    """The largest multiple of `step` that `optimism` refutes on every seed."""
    for k in count(1):
        if hunt(cut_bonuses(round(k * step, 3), base), seeds)[0] < seeds:
            return round((k - 1) * step, 3)


def verdict_of(mutant, seed):
    with tempfile.TemporaryDirectory() as folder:
        return invariants.check(mutant.write(folder), seed=seed, out=None).verdict


def main(sound: bool = False, seeds: Annotated[int | None, typer.Option(min=1)] = None):
    with worker_pool(cores()) as pool:
        if sound:
            seeds = seeds or 20
            print("| variant | pass | inconclusive | fail |\n|---|--:|--:|--:|")
            for mutant in SOUND:
                found = list(pool.map(verdict_of, [mutant] * seeds, range(seeds)))
                counts = (str(found.count(v)) for v in ("pass", "inconclusive", "fail"))
                print(f"| {mutant.name} | {' | '.join(counts)} |", flush=True)
            return
        seeds = seeds or 3
        print(
            "| fault | caught by | seeds | S, A, H, episodes | seconds | naive |\n"
            "|---|---|--:|---|--:|---|"
        )
        ours = naive = 0
        for fault, result in zip(
            FAULTS, pool.map(hunt, FAULTS, [seeds] * len(FAULTS)), strict=True
        ):
            caught, size, seconds, by_naive = result
            ours, naive = ours + (caught == seeds), naive + by_naive
            cells = (
                fault.name,
                fault.caught_by,
                f"{caught}/{seeds}",
                str(size).strip("()"),
                f"{seconds:.0f}",
            )
            print(f"| {' | '.join(cells)} | {'caught' if by_naive else 'missed'} |", flush=True)
        print(f"\nCaught on every seed: {ours} of {len(FAULTS)}. The naive harness: {naive}.")
        plain, leap = pool.map(mildest_cut, (PLAIN, VARIANT), (0.01, 0.05), (seeds, seeds))
        print(f"Mildest cut refuted on every seed: x{plain} in plain Python, x{leap} on leap.")


if __name__ == "__main__":
    typer.run(main)
