"""The `step` engine: the agent's own methods, compiled, one step at a time."""

from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from ucbadv.arrays import Floats, Ints
from ucbadv.engines.base import Engine
from ucbadv.engines.jit import bind, kernel
from ucbadv.engines.law import Law
from ucbadv.errors import InputError
from ucbadv.mdp import compact

#: Compiled code cannot be interrupted, so it comes back at least this often.
BATCH_STEPS = 2**22
#: The kernel takes a tuple of this many tables, so that one compilation serves any claims.
MAX_WATCHED = 8


class StepEngine(Engine):
    """Draws the same numbers as `python`, so one seed gives the same run on both."""

    name = "step"

    @cached_property
    def _kernel(self) -> Callable[..., Any]:
        return bind(_play_episodes, self.agent, "observe")

    @cached_property
    def _rewards(self) -> Floats:
        return compact(self.mdp.rewards).flatten()

    def _play(self, end: int, law: Law) -> dict[str, np.ndarray]:
        H, room = self.mdp.horizon, self.batch_frames
        steps = BATCH_STEPS if self.agent.updates_locally else BATCH_STEPS // self.visits.size
        end = min(end, self.episode + max(1, steps // H))
        self._read_q()  # compiled code would index a q of the wrong shape blindly
        starts = np.empty(0, np.int64) if self.starts is None else self.starts
        live = {
            "visits": self.visits,
            "policy": self._last["policy"][-1].copy(),
            **{name: attrgetter(name)(self.agent) for name in self.watch},
        }
        if len(live) > MAX_WATCHED or not all(map(_shareable, live.values())):
            raise InputError(
                f"`step` watches at most {MAX_WATCHED - 2} tables, each a contiguous float64 or "
                'int64 array; use engine="python".'
            )
        stacks = {name: np.empty((room, *table.shape), table.dtype) for name, table in live.items()}
        episode, log_weight = np.empty(room, np.int64), np.empty(room)
        try:
            taken = self._kernel(
                self.agent.q,
                self.agent.updates_locally,
                live["policy"],
                self.visits.reshape(-1),
                self.rng,  # inside a tuple, it would make numba type the whole tuple slowly
                (law, self._rewards, starts),
                (self.episode, end, self.log_weight),
                (_as_words(live), _as_words(stacks), episode, log_weight, bool(self.watch)),
            )
        except (NumbaError, UnsupportedBytecodeError) as error:
            raise InputError(
                f"numba cannot compile {type(self.agent).__name__} for `step`. Its rule may use "
                "numbers and arrays on self, math and numpy scalars, but not super(). "
                'engine="leap" takes any Python.'
            ) from error
        self.episode, self.log_weight = int(episode[taken - 1]), float(log_weight[taken - 1])
        stacks |= {"episode": episode, "log_weight": log_weight}
        return {name: stack[:taken] for name, stack in stacks.items()}


def _shareable(table: object) -> bool:
    return isinstance(table, np.ndarray) and table.itemsize == 8 and table.flags.c_contiguous


def _as_words(tables: dict[str, np.ndarray]) -> tuple[Ints, ...]:
    words = [table.reshape(-1).view(np.int64) for table in tables.values()]
    return (*words, *[np.empty(0, np.int64)] * (MAX_WATCHED - len(words)))


@kernel(_nrt=False, forceinline=True)
def draw_successor(law: Law, row: np.uint64, uniform: float) -> int:
    """Invert a row's distribution by counting, which has no branch to mispredict."""
    first, end = np.uint64(law.offset[row]), np.uint64(law.offset[row + np.uint64(1)])
    passed = 0
    for j in range(first, end - np.uint64(1)):
        passed += law.cumulative[j] <= uniform
    if end - first == np.uint64(law.n_states):  # a full row spares us a trip to memory
        return passed
    return law.successor[first + np.uint64(passed)]


@kernel(_nrt=False, forceinline=True)
def _refresh(policy: Ints, q: Floats, h: int, s: int) -> bool:
    best = 0
    for a in range(1, q.shape[2]):
        if q[h, s, a] > q[h, s, best]:
            best = a
    switched = policy[h, s] != best
    policy[h, s] = best
    return switched


def _play_episodes(
    agent: Any,
    q: Floats,
    local: bool,
    policy: Ints,
    visits: Ints,
    rng: np.random.Generator,
    world: tuple[Law, Floats, Ints],
    progress: tuple[int, int, float],
    tracker: tuple[tuple[Ints, ...], tuple[Ints, ...], Ints, Floats, bool],
) -> int:
    """Play until the last episode or until the stacks are full. Returns the snapshots taken."""
    law, rewards, starts = world
    episode, end, log_weight = progress
    tables, stacks, episodes, log_weights, watching = tracker
    H, S, A = q.shape
    reward_stride = S * A if len(rewards) > S * A else 0  # stationary ones are stored once
    taken = 0
    while episode < end and taken < len(episodes):
        # Unsigned indices spare numba's test for negative ones at every access.
        s = np.uint64(draw_successor(law, np.uint64(len(law.offset) - 2), rng.random()))
        if len(starts):
            s = np.uint64(starts[episode])
        changed = switched = False
        for h in range(H):
            a = np.uint64(policy[h, s])
            pair = s * np.uint64(A) + a
            next_state = np.uint64(
                draw_successor(law, np.uint64(law.first_row[h]) + pair, rng.random())
            )
            visits[np.uint64(h * S * A) + pair] += 1
            if h == law.tilted_step:
                log_weight += law.log_ratio[s, a, next_state]
            if agent.observe(h, s, a, rewards[np.uint64(h * reward_stride) + pair], next_state):
                changed = True
                switched |= _refresh(policy, q, h, s)
            s = next_state
        episode += 1
        if changed and not local:
            for h in range(H):
                for state in range(S):
                    switched |= _refresh(policy, q, h, state)
        if switched or (changed and watching) or episode == end:
            episodes[taken], log_weights[taken] = episode, log_weight
            for i in range(len(tables)):
                table, stack = tables[i], stacks[i][taken * len(tables[i]) :]
                for j in range(len(table)):
                    stack[j] = table[j]
            taken += 1
    return taken
