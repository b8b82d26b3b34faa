"""Q-learning with a Hoeffding bonus: Jin, Allen-Zhu, Bubeck and Jordan (2018)."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ucbadv.agents.base import BuiltinAgent, changed_defaults, log_factor
from ucbadv.errors import real_number
from ucbadv.problem import Problem


class UCBHoeffding(BuiltinAgent):
    """Q-learning with step size (H + 1)/(H + n) and a Hoeffding bonus (Jin et al. 2018).

    The paper leaves c open. The squared weights of n samples sum to at most 2H/n, so by
    Hoeffding's inequality their noise is below sqrt(H^3 iota / n): c = 1 is enough.
    """

    claims: ClassVar[Sequence[str]] = ("optimism", "greedy", "converges")

    def __init__(self, problem: Problem, *, iota: float | None = None, c: float = 1) -> None:
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.horizon, self.iota = H, log_factor(problem, iota)
        self.c = real_number("c", c, zero_allowed=True)
        self.tuned = changed_defaults(UCBHoeffding, {"iota": iota, "c": c})
        self.n = np.zeros(shape, np.int64)
        self.v = np.full((H, S), float(H))
        # Here the table that learns is the one that acts. UCB2 keeps the two apart.
        self.q = self.q_running = np.full((H, S, A), float(H))

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> None:
        self.learn(h, s, a, reward, next_state)

    def learn(self, h: int, s: int, a: int, reward: float, next_state: int) -> None:
        H = self.horizon
        self.n[h, s, a] += 1
        n = float(self.n[h, s, a])
        rate = (H + 1) / (H + n)
        v_next = self.v[h + 1, next_state] if h + 1 < H else 0.0
        target = reward + v_next + self.bonus(h, s, a, n, rate, v_next)
        self.q_running[h, s, a] = (1 - rate) * self.q_running[h, s, a] + rate * target
        self.v[h, s] = min(H, max(self.q_running[h, s]))

    def bonus(self, h: int, s: int, a: int, n: float, rate: float, v_next: float) -> float:
        return self.c * math.sqrt(self.horizon**3 * self.iota / n)
