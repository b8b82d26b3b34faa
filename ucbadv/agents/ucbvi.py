"""UCBVI: Azar, Osband and Munos (2017), with counts kept per step."""

import math

import numpy as np

from ucbadv.agents.base import BuiltinAgent, changed_defaults, log_factor
from ucbadv.errors import real_number
from ucbadv.problem import Problem


class UCBVI(BuiltinAgent):
    """Optimistic value iteration on the empirical model, Hoeffding bonus (Azar et al. 2017).

    `iota` is the paper's L = ln(5SAT/delta), and `c` scales the whole bonus. The paper pools all
    steps; our MDPs may differ from step to step, so the model takes H S^2 A memory.
    """

    claims = ("optimism", "q-monotone", "greedy", "converges")

    def __init__(self, problem: Problem, *, iota: float | None = None, c: float = 1) -> None:
        H, S, _ = shape = problem.horizon, problem.n_states, problem.n_actions
        self.horizon, self.iota = H, log_factor(problem, iota, times=5)
        self.c = real_number("c", c, zero_allowed=True)
        self.tuned = changed_defaults(UCBVI, {"iota": iota, "c": c})
        self.q = np.full(shape, float(H))
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])
        self.reward, self.n = np.zeros((2, *shape))
        self.successors = np.zeros((*shape, S))
        self.arrivals = np.zeros((H, S))  # [h] counts the states reached from step h

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> None:
        self.reward[h, s, a] = reward
        self.n[h, s, a] += 1
        self.successors[h, s, a, next_state] += 1
        self.arrivals[h, next_state] += 1
        if h == self.horizon - 1:
            self.plan()

    def plan(self) -> None:
        H, S, A = self.q.shape
        for h in range(H - 1, -1, -1):
            for s in range(S):
                for a in range(A):
                    if self.n[h, s, a] > 0:
                        total = 0.0
                        for y in range(S):
                            total += self.successors[h, s, a, y] * self.v[h + 1, y]
                        mean = total / self.n[h, s, a]
                        value = self.reward[h, s, a] + mean + self.c * self.bonus(h, s, a, mean)
                        if value < self.q[h, s, a]:
                            self.q[h, s, a] = value
                            self.v[h, s] = max(self.q[h, s])

    def bonus(self, h: int, s: int, a: int, mean: float) -> float:
        return 7 * self.horizon * self.iota / math.sqrt(self.n[h, s, a])


class UCBVIBernstein(UCBVI):
    """UCBVI with the Bernstein-Freedman bonus (Azar et al. 2017)."""

    def bonus(self, h: int, s: int, a: int, mean: float) -> float:
        H, S, A = self.q.shape
        n, L = self.n[h, s, a], self.iota
        variance = doubt = 0.0
        for y in range(S):
            if self.successors[h, s, a, y] > 0:
                p = self.successors[h, s, a, y] / n
                variance += p * (self.v[h + 1, y] - mean) ** 2
                doubt += p * min(1e4 * H**3 * S * S * A * L * L / self.arrivals[h, y], H * H)
        return math.sqrt(8 * L * variance / n) + 14 * H * L / (3 * n) + math.sqrt(8 * doubt / n)
