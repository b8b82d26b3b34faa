"""The calls that `leap` makes into an agent, and the checks on their answers."""

import operator
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from ucbadv.arrays import Ints
from ucbadv.engines.law import Law
from ucbadv.engines.pair import members
from ucbadv.errors import AgentError
from ucbadv.mdp import MDP

#: A budget that no run uses up.
NEVER = 2**63 - 1


class Calls:
    """An update anywhere may change any action or budget, so each leap asks for all afresh.

    It asks only about the (h, s) that the agent's own actions can lead to.
    """

    def __init__(self, agent: Any, mdp: MDP, first_states: list[int]) -> None:
        self._agent, self._members, self._mdp = agent, members(agent), mdp
        self._first_states = first_states
        self._policy = np.zeros(mdp.rewards.shape[:2], np.int64)
        self._budget = np.full_like(self._policy, NEVER)
        self._law: Law | None = None
        self._successors: dict[tuple[int, int, int], list[int]] = {}
        # The entries within reach, as columns and as flat indices.
        self._steps: list[int] = []
        self._states: list[int] = []
        self._actions: list[int] = []
        self._reached = np.empty(0, np.int64)
        self._sweeps, self._pending = 0, iter(self._steps)

    def progress(self) -> object:
        """It changes with every call into the agent, and costs those calls nothing."""
        return self._sweeps, operator.length_hint(self._pending)

    def _sweep(self, items: list[Any]) -> Iterator[Any]:
        self._sweeps, self._pending = self._sweeps + 1, iter(items)
        return self._pending

    def plan(self, law: Law) -> tuple[Ints, Ints]:
        """The action at each (h, s), and the visits there until the next update."""
        if law is not self._law:
            self._law, self._successors = law, {}
            self._explore(law)
        elif self._actions != [*map(self._members[0].act, self._sweep(self._steps), self._states)]:
            self._explore(law)
        budget = self._ask(self._members[0])
        for member in self._members[1:]:
            budget = np.minimum(budget, self._ask(member))
        self._budget.put(self._reached, budget)
        return self._policy, self._budget

    def _explore(self, law: Law) -> None:
        entries, layer = [], set(self._first_states)
        for h in range(self._mdp.horizon):
            states, layer = layer, set()
            for s in states:
                entries.append(entry := (h, s, self.act(h, s)))
                if entry not in self._successors:
                    self._successors[entry] = law.successor[law.entries(*entry)].tolist()
                layer.update(self._successors[entry])
        self._steps, self._states, self._actions = map(list, zip(*entries, strict=True))
        self._reached = np.array([h * self._mdp.n_states + s for h, s, _ in entries])
        self._policy.put(self._reached, self._actions)
        self._budget.fill(NEVER)

    def act(self, h: int, s: int) -> int:
        self._sweeps += 1
        return self._legal(h, s, self._agent.act(h, s))

    def _legal(self, h: int, s: int, choice: Any) -> int:
        try:
            a = operator.index(choice)
        except TypeError:
            a = -1
        if not 0 <= a < self._mdp.n_actions:
            raise AgentError(
                f"act({h}, {s}) returned {choice!r}; "
                f"an action is an integer from 0 to {self._mdp.n_actions - 1}."
            )
        return a

    def _ask(self, member: Any) -> Ints:
        entries = self._steps, self._states, self._actions
        answers = [*map(member.visits_to_update, self._sweep(self._steps), *entries[1:])]
        if set(map(type, answers)) != {int} or not 1 <= min(answers) <= max(answers) <= NEVER:
            answers = [*map(_as_budget, answers, zip(*entries, strict=True))]
        return np.array(answers, np.int64)

    def observe_many(self, counts: Ints) -> None:
        """Hand over rows [h, s, a, next state, count]."""
        h, s, a, next_state, count = counts.T.tolist()
        rewards = [*map(self._mdp.rewards.item, h, s, a)]
        for member in self._members:
            deque(map(member.observe_many, self._sweep(h), s, a, rewards, next_state, count), 0)

    def follow(self, path: list[int]) -> tuple[int, int] | None:
        """Play an episode plainly. If the agent leaves the path, stop: return h and its action."""
        act, observe, reward = self._agent.act, self._agent.observe, self._mdp.rewards.item
        moves = zip(self._sweep(path[:-1:2]), path[1::2], path[2::2], strict=True)
        for h, (s, a, next_state) in enumerate(moves):
            if (choice := act(h, s)) != a:
                return h, self._legal(h, s, choice)
            self._sweeps += 1
            observe(h, s, a, reward(h, s, a), next_state)
        return None


def _as_budget(answer: Any, entry: tuple[int, int, int]) -> int:
    if isinstance(answer, int | float | np.integer | np.floating) and answer >= 1:
        return NEVER if answer >= NEVER else int(answer)
    raise AgentError(
        f"visits_to_update{entry} returned {answer!r}. It counts the visit with the update too, so "
        "it is a number of at least 1, or math.inf for never. If a count has passed its trigger, "
        "an earlier answer was too large, or observe_many counts wrongly."
    )
