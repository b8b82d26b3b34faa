"""The cases that are one step simpler than a given one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from invariants.search.case import Case
from invariants.search.tilting import Tilt, last_stage, occupancy
from ucbadv.arrays import Floats
from ucbadv.mdp import MDP

#: A run this short is played step by step, so that its file can list every transition.
LISTABLE_STEPS = 200_000


def smaller_mdps(case: Case) -> Iterator[Case]:
    """With fewer states, actions or steps. Big cuts come first."""
    mdp = case.mdp
    H, S, A = mdp.rewards.shape
    for states in _subsets(S):
        rows = mdp.transitions[:, states][..., states]
        smaller = MDP(_as_laws(rows), mdp.rewards[:, states], _as_laws(mdp.initial[states]))
        yield replace(case, mdp=smaller)
    for actions in _subsets(A):
        smaller = MDP(mdp.transitions[:, :, actions], mdp.rewards[:, :, actions], mdp.initial)
        yield replace(case, mdp=smaller)
    for steps in _subsets(H):
        start = _as_laws(occupancy(mdp, steps[0]))
        smaller = MDP(mdp.transitions[steps], mdp.rewards[steps], start)
        tilts = [replace(s, step=steps.index(s.step)) for s in case.tilts if s.step in steps]
        shorter = replace(case, mdp=smaller, tilts=tuple(tilts))
        yield shorter
        yield from _on_stage_ends(shorter)


def _subsets(n: int) -> Iterator[list[int]]:
    """What is left of range(n) without one half, one quarter, and so on down to one item."""
    size = n // 2
    while size:
        for start in reversed(range(0, n, size)):
            yield [i for i in range(n) if not start <= i < start + size]
        size //= 2


def _as_laws(weights: Floats) -> Floats:
    """Normalised rows. One with nothing left goes to state 0."""
    weights = weights.copy()
    weights[..., 0] += weights.sum(axis=-1) == 0
    return weights / weights.sum(axis=-1, keepdims=True)


def fewer_tilts(case: Case) -> Iterator[Case]:
    for tilt in case.tilts:
        yield replace(case, tilts=tuple(other for other in case.tilts if other is not tilt))


def stopped_at(case: Case, episode: int) -> Iterator[Case]:
    """This has to be tried like any other: an agent that expects fewer episodes may differ."""
    if max(episode, 1) < case.episodes:
        yield replace(case, episodes=max(episode, 1))


def shorter_runs(case: Case, failed_at: int) -> Iterator[Case]:
    """Stopped at the violation, or with the whole schedule of luck compressed."""
    if case.engine == "leap" and case.episodes * case.mdp.horizon <= LISTABLE_STEPS:
        yield replace(case, engine="python")
    yield from stopped_at(case, failed_at)
    for divisor in (1000, 16, 4, 2, 1.4):
        if episodes := int(case.episodes / divisor):
            tilts = [_moved(s, int(s.first / divisor), int(s.last / divisor)) for s in case.tilts]
            compressed = replace(case, episodes=episodes, tilts=tuple(tilts))
            yield from _on_stage_ends(compressed)
            yield compressed


def _on_stage_ends(case: Case) -> Iterator[Case]:
    """A lean is strongest when it covers exactly one stage."""
    if len(case.tilts) == 1 and (tilt := case.tilts[0]).surprise:
        stage = last_stage(case.mdp, tilt.step, case.episodes)
        yield replace(case, tilts=(_moved(tilt, *stage),))


def _moved(tilt: Tilt, first: int, last: int) -> Tilt:
    return replace(tilt, first=first, last=last)


def rounder_numbers(case: Case) -> Iterator[Case]:
    mdp = case.mdp
    arrays = {"transitions": mdp.transitions, "rewards": mdp.rewards, "initial": mdp.initial}
    for name, array in arrays.items():
        # Rounding up keeps a tiny reward or chance that the failure needs.
        for grid, rounding in product((1, 2, 4), (np.rint, np.ceil)):
            if (array * grid == np.round(array * grid)).all():
                break
            rounded = rounding(array * grid) / grid
            rounded = rounded if name == "rewards" else _as_laws(rounded)
            # Normalising can leave the grid, and then shrinking might never end.
            if (rounded * grid == np.round(rounded * grid)).all():
                yield replace(case, mdp=MDP(**arrays | {name: rounded}))  # type: ignore[arg-type]
