"""Value iteration on the empirical model, with Hoeffding's exact constant.

Fault: the union bound covers every (h, s, a) but not every count. Hoeffding's inequality is for a
fixed number of samples, and the bound is read after each one.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")
    assumes = ("known-rewards",)

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H, self.iota = H, math.log(S * A * H) - math.log(problem.delta)
        self.reward = np.array(problem.rewards, float)
        self.q = self.reward + np.arange(H - 1, -1, -1)[:, None, None]
        self.counts = np.zeros((*shape, S))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.counts[h, s, a, next_state] += 1
        if h == self.H - 1:
            self.plan()

    def plan(self):
        for h in reversed(range(self.H - 1)):
            left, n = self.H - h - 1, self.counts[h].sum(axis=2)
            m = np.maximum(n, 1)
            future = self.counts[h] @ self.q[h + 1].max(axis=1) / m
            future += left * np.sqrt(self.iota / (2 * m))
            self.q[h] = self.reward[h] + np.where(n > 0, np.minimum(future, left), left)
