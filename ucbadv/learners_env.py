"""The environment that `adapt` gives a learner. It pauses the learner to ask for each answer."""

import operator
from functools import cache
from typing import Any

import numpy as np
from greenlet import getcurrent

from ucbadv.errors import AgentError
from ucbadv.problem import Problem

#: What a learner that is paused in `reset` asks for. In `step` it shows its action instead.
NEEDS_START = -1


def make_env(problem: Problem, first_state: int) -> Any:
    env_class, discrete = _classes()
    return env_class(problem, first_state, discrete)


class LearnersEnv:
    reward_range = (0.0, 1.0)

    def __init__(self, problem: Problem, first_state: int, discrete: Any) -> None:
        # Seeded, since learners explore with `action_space.sample()`.
        self.action_space = discrete(problem.n_actions, seed=problem.seed)
        self.observation_space = discrete(problem.n_states, seed=problem.seed + 1)
        self.np_random = np.random.default_rng(problem.seed + 2)
        self._horizon, self._n_actions = problem.horizon, problem.n_actions
        self._start, self._h, self._harness = first_state, 0, getcurrent()

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[int, dict[str, Any]]:
        """The harness draws the states, so a seed changes nothing. Nor does a second reset."""
        if self._h == self._horizon:
            self._start, self._h = self._harness.switch(NEEDS_START), 0
        elif self._h:
            raise AgentError(
                f"The learner reset its environment after {self._h} of {self._horizon} steps. "
                "Every episode is played to the end; give it problem.horizon as its own limit."
            )
        return self._start, {}

    def step(self, action: Any) -> tuple[int, float, bool, bool, dict[str, Any]]:
        if getcurrent() is self._harness:
            raise AgentError(
                "The learner stepped its environment in `make` or `q`. Only `train` may do so; "
                "move the training there."
            )
        if self._h == self._horizon:
            raise AgentError(
                f"The learner stepped on after its episode was truncated, at {self._horizon} "
                "steps. `terminated` is never true here, so it must reset when `truncated` is, "
                "or after problem.horizon steps."
            )
        next_state, reward = self._harness.switch(self._legal(action))
        self._h += 1
        return next_state, reward, False, self._h == self._horizon, {}

    def _legal(self, action: Any) -> int:
        try:
            if 0 <= (index := operator.index(action)) < self._n_actions:
                return index
        except TypeError:
            pass
        raise AgentError(
            f"The learner took the action {action!r}; an action is an integer from 0 to "
            f"{self._n_actions - 1}."
        )

    def render(self) -> None:
        pass

    def close(self) -> None:
        pass

    @property
    def unwrapped(self) -> "LearnersEnv":
        return self

    def __deepcopy__(self, memo: Any) -> "LearnersEnv":
        """Libraries such as rlberry train on a copy of the environment that they are given."""
        return self

    def __copy__(self) -> "LearnersEnv":
        return self


class _Discrete:
    """What learners use of Gymnasium's Discrete, where Gymnasium is not installed."""

    start, shape, dtype = 0, (), np.dtype(np.int64)

    def __init__(self, n: int, seed: int) -> None:
        self.n = n
        self.seed(seed)

    def seed(self, seed: int | None = None) -> None:
        self._rng = np.random.default_rng(seed)

    def sample(self) -> int:
        return int(self._rng.integers(self.n))

    def contains(self, value: object) -> bool:
        return value in range(self.n)

    __contains__ = contains


@cache
def _classes() -> tuple[type, type]:
    """The environment's class and that of its spaces. Learners test both with isinstance."""
    try:
        import gymnasium
    except ImportError:
        return LearnersEnv, _Discrete
    return type("LearnersEnv", (LearnersEnv, gymnasium.Env), {}), gymnasium.spaces.Discrete
