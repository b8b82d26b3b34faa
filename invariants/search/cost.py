"""What playing costs. It is computed from sizes, never from a clock, so a seed gives one report."""

from typing import Any

from invariants.search.case import Case
from ucbadv.engines.choice import cost
from ucbadv.engines.frames import Frames


def work_of(case: Case, agent: Any, frames: Frames) -> float:
    """A plain Python step counts as 1, and as 5 microseconds."""
    episodes = int(frames.now("episode")[-1] - frames.before("episode")[0])
    playing = cost(case.engine, case.mdp) * (len(frames) if case.engine == "leap" else episodes)
    if case.engine == "step" and not agent.updates_locally:
        playing += 0.001 * episodes * case.mdp.transitions.size
    if case.engine == "python":  # it reads the tables after every episode
        playing += 0.002 * episodes * case.mdp.rewards.size
    watching = (0.2 + 0.02 * case.mdp.rewards.size) * len(frames)
    return (playing + watching) / 5
