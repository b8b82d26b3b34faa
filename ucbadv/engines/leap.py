"""The `leap` engine: from one update of an agent straight to the next. See docs/leap.md.

Between updates the policy is constant, so episodes are i.i.d. and only their transition counts
matter. Those go to `observe_many`, and the episode with the update goes through `act` and
`observe`. The result has exactly the law of a run made step by step.
"""

from typing import Any

import numpy as np

from ucbadv.arrays import Floats, Ints
from ucbadv.engines import blocks
from ucbadv.engines.base import Engine
from ucbadv.engines.law import Law
from ucbadv.engines.leap_calls import Calls
from ucbadv.errors import InputError
from ucbadv.mdp import MDP

BATCH_LEAPS = 128


class LeapEngine(Engine):
    """A leap is written {"counts": [[h, s, a, next state, count], ...], "path": [s0, a0, ...]}."""

    name = "leap"

    def __init__(self, agent: Any, mdp: MDP, seed: int, **options: Any) -> None:
        super().__init__(agent, mdp, seed, **options)
        self.leaps = 0
        self._initial = mdp.initial.copy()
        first_states = np.flatnonzero(mdp.initial)
        if (starts := self.starts) is not None:
            first_states = np.unique(starts)
            self._start_changes = np.append(np.flatnonzero(np.diff(starts)) + 1, len(starts))
        self._calls = Calls(agent, mdp, first_states.tolist())

    def heartbeat(self) -> object:
        return self._calls.progress()

    def _play(self, end: int, law: Law) -> dict[str, np.ndarray]:
        snapshots: list[dict[str, Any]] = []
        while self.episode < end and len(snapshots) < min(self.batch_frames, BATCH_LEAPS):
            self._leap(end, law)
            snapshots.append(self._snapshot())
        return self._stack(snapshots)

    def _leap(self, end: int, law: Law) -> None:
        policy, budget = self._calls.plan(law)
        initial, limit = self._next_starts(end)
        leap = self._scripted(policy, budget, limit)
        episodes, counts, path = leap or blocks.leap_to_trigger(
            self.rng, law, initial, policy, budget, limit
        )
        steps = path.tolist()
        if self.transcript is not None:
            self.transcript.append({"counts": counts.tolist(), "path": steps})
        self.episode += episodes - 1  # so that an exception below is dated right
        self._calls.observe_many(counts)
        if (turn := self._calls.follow(steps)) is not None:
            self._require_update_before(turn[0], steps, _arrivals(counts, budget), budget)
            self._finish(*turn, steps, law)
            path = np.array(steps)
        tallies = self.visits, self.last_action, self.action_switches
        self.log_weight += blocks.count_visits(*tallies, law, counts, path)
        self.episode += 1
        self.leaps += 1

    def _require_update_before(self, h: int, path: list[int], arrivals: Ints, budget: Ints) -> None:
        if h <= _first_trigger(path, arrivals, budget):
            raise InputError(
                f"`leap` cannot run this agent: in episode {self.episode + 1:,}, "
                f"act({h}, {path[2 * h]}) changed its answer though visits_to_update had announced "
                "no update. Have it return 1 while an action may change, or remove it."
            )

    def _finish(self, first: int, a: int, path: list[int], law: Law) -> None:
        """An update has changed an action later in its own episode, so draw the rest afresh.

        The leap was conditioned on nothing that follows its first trigger.
        """
        self.script = []
        for h in range(first, self.mdp.horizon):
            s = path[2 * h]
            a = a if h == first else self._calls.act(h, s)
            entries = law.entries(h, s, a)
            pick = law.cumulative[entries].searchsorted(self.rng.random(), side="right")
            path[2 * h + 1 : 2 * h + 3] = a, int(law.successor[entries][pick])
            self.agent.observe(h, s, a, self.mdp.rewards.item(h, s, a), path[2 * h + 2])

    def _next_starts(self, end: int) -> tuple[Floats, int]:
        """The law of the coming start states, and for how many episodes it holds."""
        if self.starts is not None:
            self._initial[:] = 0
            self._initial[self.starts[self.episode]] = 1
            change = self._start_changes.searchsorted(self.episode, side="right")
            end = min(end, int(self._start_changes[change]))
        return self._initial, end - self.episode

    def _scripted(self, policy: Ints, budget: Ints, limit: int) -> tuple[int, Ints, Ints] | None:
        if self.leaps >= len(self.script):
            return None
        recorded = self.script[self.leaps]
        counts = np.array(recorded["counts"], np.int64).reshape(-1, 5)
        path, arrivals = recorded["path"], _arrivals(counts, budget)
        episodes = int(arrivals[0].sum()) + 1
        planned = range(min(_first_trigger(path, arrivals, budget) + 1, len(policy)))
        if (
            all(policy[h, path[2 * h]] == path[2 * h + 1] for h in planned)
            and (policy[counts[:, 0], counts[:, 1]] == counts[:, 2]).all()
            and (arrivals < budget).all()
            and episodes <= limit
        ):
            return episodes, counts, np.array(path, np.int64)
        self.script = []  # today's agent went another way
        return None


def _arrivals(counts: Ints, like: Ints) -> Ints:
    arrivals = np.zeros_like(like)
    np.add.at(arrivals, (counts[:, 0], counts[:, 1]), counts[:, 4])
    return arrivals


def _first_trigger(path: list[int], arrivals: Ints, budget: Ints) -> int:
    """The first step of a leap's last episode at which the agent may update, or else H."""
    steps = range(len(budget))
    due = (h for h in steps if arrivals[h, path[2 * h]] + 1 >= budget[h, path[2 * h]])
    return next(due, len(budget))
