"""Noticing, after every episode, whether a Python agent's tables have changed."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import numpy as np
from numpy import ndarray

from ucbadv.engines.tables import read_table

FLOAT64 = np.dtype(np.float64)


class Snapshots:
    """Usually nothing has changed, so that case costs one comparison of bytes or nested lists."""

    def __init__(self, agent: object, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._agent, self._shapes = agent, list(enumerate(shapes.items()))
        # With a single name attrgetter would return no tuple.
        self._get = attrgetter(*shapes, "__class__")
        self._marks: list[Any] = []
        #: Each table as float64 bytes, as of the last call of `moved`.
        self.snapshot: list[bytes] = []
        self.moved()

    def moved(self) -> bool:
        tables = self._get(self._agent)
        marks = [table.tobytes() if type(table) is ndarray else table for table in tables]
        try:
            if marks == self._marks:
                return False
        except (ValueError, RuntimeError):  # a list of arrays, or a tensor, has no truth value
            pass
        snapshot = marks[:-1]
        for i, (name, shape) in self._shapes:
            table = tables[i]
            if type(table) is ndarray and table.dtype is FLOAT64 and table.shape == shape:
                continue
            array = read_table(self._agent, name, shape)
            snapshot[i] = array.tobytes()
            if type(table) is not ndarray:  # other types have no quick mark, and are always read
                marks[i] = array.tolist() if type(table) is list else None
        changed = snapshot != self.snapshot
        self._marks, self.snapshot = marks, snapshot
        return changed
