"""Doubling stages with Hoeffding radii from a table that is computed once.

Fault: the table has 14 rows, and later stages use its last, so the bonus has a floor. Breaks
`converges`.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone", "converges")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n, self.total = np.zeros((H, S, A)), np.zeros((H, S, A))
        self.due, self.stage = np.ones((H, S, A)), np.zeros((H, S, A), dtype=np.int64)
        self.radii = np.sqrt(self.iota / 2.0 ** np.arange(14))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.observe_many(h, s, a, reward, next_state, 1)
        at = h, s, a
        if self.n[at] == self.due[at]:
            bonus = (self.H - h) * self.radii[min(self.stage[at], len(self.radii) - 1)]
            self.q[at] = min(self.q[at], reward + self.total[at] / self.n[at] + bonus)
            self.n[at] = self.total[at] = 0
            self.due[at] *= 2
            self.stage[at] += 1

    def observe_many(self, h, s, a, reward, next_state, count):
        later = self.q[h + 1, next_state].max() if h + 1 < self.H else 0.0
        self.n[h, s, a] += count
        self.total[h, s, a] += count * later

    def visits_to_update(self, h, s, a):
        return int(self.due[h, s, a] - self.n[h, s, a])
