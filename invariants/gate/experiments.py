"""Many seeded runs, scored exactly, in parallel."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from invariants.processes import close, worker_pool
from invariants.target.contract import require_members
from invariants.target.guard import describe, is_ours
from invariants.target.loading import Target, checked_factory, name_of
from ucbadv.arrays import Floats
from ucbadv.errors import AgentError, InputError
from ucbadv.mdp import MDP
from ucbadv.problem import Problem
from ucbadv.runs import run


@dataclass(frozen=True)
class Job:
    target: Target
    mdp: MDP
    checkpoints: tuple[int, ...]
    delta: float
    seed: int
    engine: str = "auto"


@dataclass(frozen=True)
class Curves:
    """One agent's totals: arrays with a row per seed and a column per checkpoint."""

    agent: str
    episodes: tuple[int, ...]
    regret: Floats
    switches: Floats


def log_spaced(episodes: int, points: int) -> tuple[int, ...]:
    """Up to `points` checkpoints that end at `episodes`."""
    marks = np.geomspace(episodes, min(10, episodes), points).round()
    return tuple(sorted({episodes, *(int(mark) for mark in marks[1:])}))


def perform(job: Job) -> Floats:
    """Regret and switches (2, checkpoints) of one run."""
    mdp, episodes = job.mdp, job.checkpoints[-1]
    factory = checked_factory(job.target)
    problem = Problem(mdp.n_states, mdp.n_actions, mdp.horizon, episodes, job.delta, job.seed)
    try:
        agent = factory(problem)
        require_members(agent)
        result = run(
            agent, mdp, episodes, seed=job.seed, engine=job.engine, checkpoints=job.checkpoints
        )
    except (Exception, SystemExit) as error:
        if is_ours(error):
            raise
        cause = str(error) if isinstance(error, AgentError) else describe(error)
        raise InputError(
            f"{name_of(job.target)} broke on {mdp} with seed {job.seed}: {cause} "
            "(`ucbadv check` finds a small case.)"
        ) from None
    return np.array([(each.regret, each.switches) for each in result.checkpoints]).T


def perform_all(
    jobs: Sequence[Job], workers: int = 1, progress: Callable[[int, int], None] = lambda *_: None
) -> Floats:
    """The results (jobs, 2, checkpoints) in order. They do not depend on `workers`."""
    results = []
    with _mapper(min(workers, len(jobs))) as mapped:
        for result in mapped(perform, jobs):
            results.append(result)
            progress(len(results), len(jobs))
    return np.array(results)


@contextmanager
def _mapper(workers: int) -> Iterator[Callable[..., Iterator[Floats]]]:
    if workers == 1:
        yield map
        return
    pool = worker_pool(workers)
    try:
        yield pool.map
    except BrokenExecutor:
        raise InputError("A worker process died; run with --workers 1 to see why.") from None
    finally:
        close(pool)
