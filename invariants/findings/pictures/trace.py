"""A run's frames, kept for drawing."""

from dataclasses import dataclass, field

import numpy as np

from ucbadv.engines.frames import Frames

#: Numbers kept per table. Past that, a trace is thinned to log-spaced episodes.
MAX_ENTRIES = 2**21
MAX_FRAMES = 20_000


@dataclass
class Trace:
    #: Frames after this episode are left out.
    until: float = np.inf
    tables: dict[str, np.ndarray] = field(default_factory=dict)

    def add(self, frames: Frames) -> None:
        fresh = {name: frames.now(name) for name in frames.stacks}
        fresh["switches"] = fresh["action_switches"].sum(axis=(1, 2))
        keep = fresh["episode"] <= self.until
        self.tables = {
            name: np.concatenate([self.tables.get(name, stack[:0]), stack[keep]])
            for name, stack in fresh.items()
        }
        episode, room = self["episode"], max(8, min(MAX_FRAMES, MAX_ENTRIES // fresh["q"][0].size))
        if len(episode) > room:
            kept = np.unique([0, *episode.searchsorted(np.geomspace(1, episode[-1], room // 2))])
            self.tables = {name: stack[kept] for name, stack in self.tables.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        return self.tables[name]

    def entry(self, name: str, index: tuple[int, ...]) -> np.ndarray:
        """One entry of a table, over time."""
        return np.moveaxis(self.tables[name], 0, -1)[index]
