"""Setting up one call of `step`'s compiled loop, and reading its frames."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ucbadv.engines.base import SafeRanges
from ucbadv.engines.compiler.build import Compiled
from ucbadv.engines.compiler.program import Program
from ucbadv.engines.compiler.state import Memory, address
from ucbadv.engines.step_loop import CHANGED, SWITCHED, Counts, Stacks, Tables

#: The turns of an agent's loops in one episode, after which plain Python takes over.
FUEL = 2**28
#: Compiled code cannot be interrupted, so it comes back after this many steps and turns.
BATCH_WORK = 2**22
#: Code that allocates arrays is about this much slower at each step and turn.
ALLOCATING = 64


class Watch:
    """The tables that the loop follows, laid end to end with q first."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]], ranges: SafeRanges) -> None:
        self.shapes = {"q": shapes["q"], **shapes}
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()]).tolist()
        self._parts = dict(zip(self.shapes, map(slice, [0, *ends], ends), strict=False))
        # An infinity always gets a frame, since it may break the contract.
        largest = np.finfo(float).max
        self._low, self._high = np.full(ends[-1], -largest), np.full(ends[-1], largest)
        for name in self.shapes.keys() & ranges.keys():
            low, high = (np.broadcast_to(x, self.shapes[name]).ravel() for x in ranges[name])
            self._low[self._parts[name]] = np.maximum(low, -largest)
            self._high[self._parts[name]] = np.minimum(high, largest)

    def tables(self, arrays: list[np.ndarray], last: Mapping[str, np.ndarray]) -> Tables:
        """`arrays` are where the tables lie, and `last` ends with them as they were last seen."""
        layout = []
        for array, (name, part) in zip(arrays, self._parts.items(), strict=True):
            news = CHANGED | SWITCHED if name == "policy" else CHANGED
            layout.append((address(array), array.size, part.start, array.dtype != float, news))
        seen = np.concatenate([last[name][-1].ravel() for name in self.shapes], dtype=float)
        return Tables(np.array(layout, np.int64), seen, self._low, self._high)

    def split(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {n: rows[:, self._parts[n]].reshape(-1, *shape) for n, shape in self.shapes.items()}


def load(
    program: Program, code: Compiled, values: list[Any], watch: Watch
) -> tuple[Memory, list[np.ndarray]]:
    """The agent's fields as compiled code takes them, and the arrays that hold its tables."""
    places = list(zip(program.tables, watch.shapes.values(), strict=True))
    arrays = [np.zeros(shape) if place is None else values[place] for place, shape in places]
    copies = (array for array, place in zip(arrays, program.tables, strict=True) if place is None)
    fields = [next(copies) if f.place is None else values[f.place] for f in code.fields]
    return Memory(code.fields, fields, arrays), arrays


def limits(code: Compiled, model_size: int) -> tuple[int, int]:
    """The fuel for an episode, which is enough to plan many times over, and a batch's work."""
    slowness = ALLOCATING if code.allocates else 1
    return max(FUEL // slowness, 64 * model_size), BATCH_WORK // slowness


def counts_of(visits: np.ndarray, last_action: np.ndarray, switches: np.ndarray) -> Counts:
    n, m = visits.size, last_action.size
    everything = np.concatenate([visits, last_action, switches, switches], axis=None)
    parts = everything[n:].reshape(3, m)
    return Counts(everything, everything[:n], parts[0], parts[1], parts[2], np.empty(m, np.int64))


def empty_stacks(room: int, tables: Tables, counts: Counts) -> Stacks:
    return Stacks(
        np.empty((room, len(tables.seen))),
        np.empty((room, len(counts.everything)), np.int64),
        np.empty((room, 3), np.int64),
        np.empty(room),
    )


def frames_of(stacks: Stacks, taken: int, watch: Watch) -> dict[str, np.ndarray]:
    H, S, A = watch.shapes["q"]
    by_state = stacks.counts[:taken, H * S * A :].reshape(-1, 3, H, S)
    return {
        "episode": stacks.marks[:taken, 0],
        "log_weight": stacks.log_weight[:taken],
        "visits": stacks.counts[:taken, : H * S * A].reshape(-1, H, S, A),
        "action_switches": by_state[:, 1],
        "policy": by_state[:, 2],
        **watch.split(stacks.tables[:taken]),
    }
