"""Monotonic Value Propagation, as modified by Zhang, Chen, Lee and Du (2024)."""

import math

import numpy as np

from ucbadv.agents.base import log_factor
from ucbadv.problem import Problem

C1, C3 = 460 / 9, 544 / 9


class MVP:
    """Value iteration on a model that is estimated afresh when a count doubles (Zhang et al. 2024).

    `iota` is the paper's ln(1/delta') = ln(200 S A H^2 K^2 / delta). Optimism is its Lemma 8.
    Our rewards are deterministic, so the bonus has no term for their variance.
    """

    claims = ("optimism", "converges", "greedy")

    def __init__(self, problem: Problem, *, iota: float | None = None) -> None:
        H, S, _ = shape = problem.horizon, problem.n_states, problem.n_actions
        self.horizon = H
        self.iota = log_factor(problem, iota, times=200 * H * problem.episodes)
        self.q = np.full(shape, float(H))
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])
        self.n, self.next_update = np.zeros(shape, np.int64), np.ones(shape, np.int64)
        self.fresh = np.zeros((*shape, S))  # the successors seen since the last update
        # The model, and the number of samples behind it.
        self.p, self.reward, self.samples = np.zeros((*shape, S)), np.zeros(shape), np.zeros(shape)

    def act(self, h: int, s: int) -> int:
        return int(self.q[h, s].argmax())

    def visits_to_update(self, h: int, s: int, a: int) -> int:
        return int(self.next_update[h, s, a] - self.n[h, s, a])

    def observe_many(
        self, h: int, s: int, a: int, reward: float, next_state: int, count: int
    ) -> None:
        self.n[h, s, a] += count
        self.fresh[h, s, a, next_state] += count

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> None:
        self.n[h, s, a] += 1
        self.fresh[h, s, a, next_state] += 1
        if self.n[h, s, a] == self.next_update[h, s, a]:
            samples = (self.n[h, s, a] + 1) // 2  # 1, 1, 2, 4, ...
            for y in range(self.q.shape[1]):
                self.p[h, s, a, y] = self.fresh[h, s, a, y] / samples
                self.fresh[h, s, a, y] = 0
            self.reward[h, s, a], self.samples[h, s, a] = reward, samples
            self.next_update[h, s, a] *= 2
            # The paper plans when the episode ends. Planning now gives the same run: later steps
            # do not depend on this one, and the episode has left the others behind.
            self.plan(h)

    def plan(self, last_step: int) -> None:
        H, S, A = self.q.shape
        for h in range(last_step, -1, -1):
            for s in range(S):
                for a in range(A):
                    if self.samples[h, s, a] > 0:
                        self.q[h, s, a] = min(self.upper_bound(h, s, a), float(H))
                self.v[h, s] = max(self.q[h, s])

    def upper_bound(self, h: int, s: int, a: int) -> float:
        mean = variance = 0.0
        for y in range(self.q.shape[1]):
            mean += self.p[h, s, a, y] * self.v[h + 1, y]
        for y in range(self.q.shape[1]):
            variance += self.p[h, s, a, y] * (self.v[h + 1, y] - mean) ** 2
        x = self.iota / self.samples[h, s, a]
        bonus = C1 * math.sqrt(variance * x) + C3 * self.horizon * x
        return float(self.reward[h, s, a] + mean + bonus)
