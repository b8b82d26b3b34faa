"""The `leap` engine: from one trigger of a stage-based agent straight to the next.

Between triggers the policy and all values are constant, so episodes are i.i.d. and only their
transition counts matter. The episode with the trigger goes through the agent's own `observe`,
in plain Python. The result has exactly the law of a run made step by step.
"""

from typing import Any

import numpy as np

from ucbadv.agents.ucb_advantage import N_STAGE
from ucbadv.arrays import Floats, Ints
from ucbadv.engines import blocks
from ucbadv.engines.base import Engine
from ucbadv.engines.jit import INT64_MAX, bind
from ucbadv.engines.law import Law
from ucbadv.engines.pair import members
from ucbadv.mdp import MDP

BATCH_LEAPS = 128


class LeapEngine(Engine):
    """A leap is written {"counts": [[h, s, a, next state, count], ...], "path": [s0, a0, ...]}."""

    name = "leap"

    def __init__(self, agent: Any, mdp: MDP, seed: int, **options: Any) -> None:
        super().__init__(agent, mdp, seed, **options)
        self._leaps = 0
        self._learners = [_Learner(member) for member in members(agent)]
        self._initial = mdp.initial.copy()
        if (starts := self.starts) is not None:
            self._start_changes = np.append(np.flatnonzero(np.diff(starts)) + 1, len(starts))

    def _play(self, end: int, law: Law) -> dict[str, np.ndarray]:
        snapshots: list[dict[str, Any]] = []
        policy = self._last["policy"][-1]
        while self.episode < end and len(snapshots) < min(self.batch_frames, BATCH_LEAPS):
            self._leap(end, law, policy)
            snapshots.append(self._snapshot())
            policy = snapshots[-1]["policy"]
        return self._stack(snapshots)

    def _leap(self, end: int, law: Law, policy: Ints) -> None:
        budget = np.full(policy.shape, INT64_MAX)
        for learner in self._learners:
            learner.tighten(budget, policy)
        initial, limit = self._next_starts(end)
        leap = self._scripted(policy, budget, limit)
        episodes, counts, path = leap or blocks.leap_to_trigger(
            self.rng, law, initial, policy, budget, limit
        )
        steps = path.tolist()
        if self.transcript is not None:
            self.transcript.append({"counts": counts.tolist(), "path": steps})
        self.episode += episodes - 1  # so that an exception below is dated right
        for learner in self._learners:
            learner.learn(counts, steps, self.mdp.rewards)
        self.log_weight += blocks.count_visits(self.visits, law, counts, path)
        self.episode += 1
        self._leaps += 1

    def _next_starts(self, end: int) -> tuple[Floats, int]:
        """The law of the coming start states, and for how many episodes it holds."""
        if self.starts is not None:
            self._initial[:] = 0
            self._initial[self.starts[self.episode]] = 1
            change = self._start_changes.searchsorted(self.episode, side="right")
            end = min(end, int(self._start_changes[change]))
        return self._initial, end - self.episode

    def _scripted(self, policy: Ints, budget: Ints, limit: int) -> tuple[int, Ints, Ints] | None:
        if self._leaps >= len(self.script):
            return None
        recorded = self.script[self._leaps]
        counts = np.array(recorded["counts"], np.int64).reshape(-1, 5)
        path = np.array(recorded["path"], np.int64)
        h, s, a, _, count = counts.T
        arrivals = np.zeros_like(budget)
        np.add.at(arrivals, (h, s), count)
        episodes = int(arrivals[0].sum()) + 1
        same_path = (policy[np.arange(len(policy)), path[:-1:2]] == path[1::2]).all()
        if (
            same_path
            and (policy[h, s] == a).all()
            and (arrivals < budget).all()
            and episodes <= limit
        ):
            return episodes, counts, path
        self.script = []  # today's agent went another way
        return None


class _Learner:
    """A stage-based agent, with the visit at which each state's V_ref is next set."""

    def __init__(self, agent: Any) -> None:
        self.agent = agent
        self.absorb = bind(blocks.absorb, agent, "accumulate")
        self.reference_visit = np.zeros_like(agent.n_state)
        for h, s in np.ndindex(agent.n_state.shape):
            self._ask(h, s)

    def _ask(self, h: int, s: int) -> None:
        visit = self.agent.next_reference_visit(self.agent.n_state.item(h, s))
        self.reference_visit[h, s] = min(visit, INT64_MAX)

    def tighten(self, budget: Ints, policy: Ints) -> None:
        stages = self.agent.sums[..., N_STAGE], self.agent.current_stage_length
        blocks.tighten(budget, policy, stages, (self.agent.n_state, self.reference_visit))

    def learn(self, counts: Ints, path: list[int], rewards: Floats) -> None:
        self.absorb(counts)
        for h in range(len(rewards)):
            s, a, next_state = path[2 * h : 2 * h + 3]
            self.agent.observe(h, s, a, rewards.item(h, s, a), next_state)
            self._ask(h, s)
