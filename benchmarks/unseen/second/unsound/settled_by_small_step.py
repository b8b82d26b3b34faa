"""Stage-based Q-learning with a reference value that settles early.

Fault: to save the lower bound's table, a reference settles when an update lowers V by less than
1/H^2. A small step does not show that V is near its limit.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "q-monotone", "ref-monotone", "ref-closeness", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.v, self.v_ref = self.q.max(axis=2), self.q.max(axis=2)
        self.settled = np.zeros((H, S), bool)
        self.length, self.n = np.full(shape, H), np.zeros(shape, int)
        self.total = np.zeros(shape)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        H, at = self.H, (h, s, a)
        self.n[at] += 1
        if h + 1 < H:
            self.total[at] += self.v[h + 1, next_state]
        if self.n[at] < self.length[at]:
            return
        bonus = (H - h) * math.sqrt(self.iota / (2 * self.n[at]))
        self.q[at] = min(self.q[at], reward + self.total[at] / self.n[at] + bonus)
        self.length[at] += self.length[at] // H
        self.n[at] = self.total[at] = 0
        step = self.v[h, s] - self.q[h, s].max()
        self.v[h, s] = self.q[h, s].max()
        if not self.settled[h, s]:
            self.v_ref[h, s] = self.v[h, s]
            self.settled[h, s] = 0 < step < 1 / H**2
