"""Q-learning with a Hoeffding bonus that breaks ties towards the least tried action.

Fault: ties are found with np.isclose, whose default tolerance admits actions that are not
maximal.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])

    def act(self, h, s):
        row = self.q[h, s]
        best = np.flatnonzero(np.isclose(row, row.max()))
        return int(best[self.n[h, s, best].argmin()])

    def observe(self, h, s, a, reward, next_state):
        H, at = self.H, (h, s, a)
        self.n[at] += 1
        rate = (H + 1) / (H + self.n[at])
        bonus = (H - h - 1) * math.sqrt(H * self.iota / self.n[at])
        self.q[at] = (1 - rate) * self.q[at] + rate * (reward + self.v[h + 1, next_state] + bonus)
        self.v[h, s] = min(H - h, self.q[h, s].max())
