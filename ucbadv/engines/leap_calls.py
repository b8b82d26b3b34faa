"""The calls that `leap` makes into an agent, and the checks on their answers."""

import operator
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ucbadv.arrays import Ints
from ucbadv.engines import leap_loops
from ucbadv.engines.disagreement import Disagreement
from ucbadv.engines.leap_loops import INT64_MAX
from ucbadv.errors import AgentError
from ucbadv.mdp import MDP


class Plan(NamedTuple):
    """The (h, s, a) that an agent's actions can lead to, in the forms that the calls need."""

    rows: Ints
    columns: list[list[int]]
    places: Ints  #: flat indices of (h, s)


class Calls:
    """Calls into one agent, or into a copy of it."""

    def __init__(self, agent: Any, mdp: MDP) -> None:
        self.agent, self._mdp = agent, mdp
        self._sweeps, self._pending = 0, iter([0])
        nothing = np.empty((0, 3), np.int64)
        self._act = leap_loops.compiled(leap_loops.act, agent, nothing)
        self._ask = leap_loops.compiled(leap_loops.visits_to_update, agent, nothing, nothing)
        self._absorb = leap_loops.compiled(
            leap_loops.observe_many, agent, np.empty((0, 5), np.int64), mdp.rewards
        )

    def progress(self) -> object:
        """It changes with every call into the agent, and costs those calls nothing."""
        return self._sweeps, operator.length_hint(self._pending)

    def _sweep(self, items: list[int]) -> Iterator[int]:
        self._sweeps, self._pending = self._sweeps + 1, iter(items)
        return self._pending

    def act(self, h: int, s: int) -> int:
        self._sweeps += 1
        choice = self.agent.act(h, s)
        try:
            a = operator.index(choice)
        except TypeError:
            a = -1
        if 0 <= a < self._mdp.n_actions:
            return a
        raise AgentError(
            f"act({h}, {s}) returned {choice!r}; "
            f"an action is an integer from 0 to {self._mdp.n_actions - 1}."
        )

    def keeps_to(self, plan: Plan) -> bool:
        if self._act:
            return self._act(self.agent, plan.rows)
        h, s, a = plan.columns
        return a == [*map(self.agent.act, self._sweep(h), s)]

    def tighten(self, budget: Ints, plan: Plan) -> None:
        """Lower each budget to what `visits_to_update` answers."""
        if self._ask and self._ask(self.agent, plan.rows, budget):
            return
        h, s, a = plan.columns
        answers = [*map(self.agent.visits_to_update, self._sweep(h), s, a)]
        if set(map(type, answers)) != {int} or not 1 <= min(answers) <= max(answers) <= INT64_MAX:
            answers = [*map(_as_budget, answers, zip(h, s, a, strict=True))]
        budget.put(plan.places, np.minimum(budget.take(plan.places), answers))

    def observe_many(self, agent: Any, counts: Ints) -> None:
        """Hand over rows [h, s, a, next state, count]."""
        if self._absorb:
            self._absorb(agent, counts, self._mdp.rewards)
            return
        h, s, a, next_state, count = counts.T.tolist()
        rewards = self._mdp.rewards[tuple(counts.T[:3])].tolist()
        deque(map(agent.observe_many, self._sweep(h), s, a, rewards, next_state, count), maxlen=0)

    def observe(self, agent: Any, h: int, path: list[int]) -> None:
        """Hand over step h of a path [s0, a0, s1, ..., sH]."""
        s, a, next_state = path[2 * h : 2 * h + 3]
        self._sweeps += 1
        agent.observe(h, s, a, self._mdp.rewards.item(h, s, a), next_state)


def unsteady_act(h: int, s: int, episode: int) -> Disagreement:
    """For what `why_not_leap` could not foresee. It is no fault in an agent."""
    return Disagreement(
        f"`leap` cannot run this agent: by episode {episode:,}, act({h}, {s}) had changed its "
        "answer though visits_to_update had announced no update. Have it return 1 while an action "
        "may change, or remove it."
    )


def _as_budget(answer: Any, entry: tuple[int, int, int]) -> int:
    if isinstance(answer, int | float | np.integer | np.floating) and answer >= 1:
        return INT64_MAX if answer >= INT64_MAX else int(answer)
    raise AgentError(
        f"visits_to_update{entry} returned {answer!r}. It counts the visit with the update too, so "
        "it is a number of at least 1, or math.inf for never. If a count has passed its trigger, "
        "an earlier answer was too large, or observe_many counts wrongly."
    )
