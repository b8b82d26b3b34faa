"""The state and bookkeeping that the three engines share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ucbadv.arrays import Ints
from ucbadv.engines.frames import Frames
from ucbadv.engines.law import Law, law_of
from ucbadv.engines.tables import has_policy, read_table, require_finite, shape_of
from ucbadv.errors import AgentError
from ucbadv.mdp import MDP

#: Table entries in one batch of frames. It keeps memory flat and a batch within the CPU's cache.
BATCH_ENTRIES = 2**16

SafeRanges = Mapping[str, tuple[Any, Any]]


class Engine(ABC):
    """Plays one agent on one MDP.

    Args:
        watch: the agent's tables to snapshot, as {attribute: "HSA" or "HS"}.
        starts: a start state for each episode, in place of the initial distribution.
        safe_ranges: {watched table: (low, high)}, each bound broadcasting to the table. Giving
            it, even empty, lets the engine skip snapshots while the tables stay in range and
            the actions are greedy.
    """

    name: ClassVar[str]

    def __init__(
        self,
        agent: Any,
        mdp: MDP,
        seed: int,
        *,
        watch: Mapping[str, str] | None = None,
        starts: Ints | None = None,
        safe_ranges: SafeRanges | None = None,
    ) -> None:
        self.agent, self.mdp, self.starts, self.safe_ranges = agent, mdp, starts, safe_ranges
        # A stream of its own: an agent seeded with the same number must not see our draws.
        self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2004, 10019)))
        self.watch = {name: shape_of(axes, mdp) for name, axes in (watch or {}).items()}
        self.batch_frames = max(1, BATCH_ENTRIES // mdp.rewards.size)
        self.episode = 0
        self.log_weight = 0.0
        self.visits = np.zeros(mdp.rewards.shape, np.int64)
        #: (H, S): the action last played there, or -1, and how often it differed from the previous.
        self.last_action = np.full(mdp.rewards.shape[:2], -1, np.int64)
        self.action_switches = np.zeros_like(self.last_action)
        #: Set to have a fast engine play stretches again through the agent's plain methods.
        self.verify = False
        self.verified_steps = 0
        #: Episodes or leaps to play again before any fresh one. `step` neither replays nor records.
        self.script: list[Any] = []
        #: Set to a list to have everything played appended to it, in the form of `script`.
        self.transcript: list[Any] | None = None
        #: On `python`, snapshot every episode, changed or not, to date a violation exactly.
        self.every_episode = False
        self._last: dict[str, np.ndarray] = {}

    def advance(self, episodes: int, law: Law | None = None) -> Iterator[Frames]:
        """Play more episodes, by the MDP's own law unless another is given.

        The first batch of a run holds the state before any episode, and the last frame of a
        call is its last episode.
        """
        if not self._last:
            yield self._publish(self._stack([self._snapshot()]))
        end = self.episode + episodes
        while self.episode < end:
            yield self._publish(self._play(end, law or self._own_law))
        require_finite("q", self._read_q()[None], np.array([end]))

    def heartbeat(self) -> object:
        """Something that changes whenever the agent makes progress. Another thread may ask."""
        return self.episode

    @abstractmethod
    def _play(self, end: int, law: Law) -> dict[str, np.ndarray]:
        """Play one batch, not past episode `end`, and return its snapshots, stacked."""

    @cached_property
    def _own_law(self) -> Law:
        return law_of(self.mdp)

    def _read_q(self) -> np.ndarray:
        return read_table(self.agent, "q", self.visits.shape)

    def _snapshot(self) -> dict[str, Any]:
        tables = {n: read_table(self.agent, n, shape).copy() for n, shape in self.watch.items()}
        if has_policy(self.agent):
            policy = read_table(self.agent, "policy", self.visits.shape[:2]).copy()
        else:
            policy = self._read_q().argmax(axis=2)
        return tables | {
            "policy": policy,
            "episode": self.episode,
            "log_weight": self.log_weight,
            "visits": self.visits.copy(),
            "action_switches": self.action_switches.copy(),
        }

    @staticmethod
    def _stack(snapshots: list[dict[str, Any]]) -> dict[str, np.ndarray]:
        return {name: np.array([each[name] for each in snapshots]) for name in snapshots[0]}

    def _publish(self, stacks: dict[str, np.ndarray]) -> Frames:
        for name in self.watch:
            require_finite(name, stacks[name], stacks["episode"])
        if stacks["policy"].dtype != np.int64:  # the agent's own, not an argmax
            if not np.isin(stacks["policy"], range(self.mdp.n_actions)).all():
                raise AgentError(f"policy must hold actions from 0 to {self.mdp.n_actions - 1}.")
            stacks["policy"] = stacks["policy"].astype(np.int64)
        stacks.setdefault("action_switches", np.zeros_like(stacks["policy"]))
        last = self._last or stacks
        self._last = {name: np.concatenate([last[name][-1:], stacks[name]]) for name in stacks}
        return Frames(self._last)
