"""Upper and lower value iteration with an empirical Bernstein bonus.

Fault: a misplaced bracket squares the probabilities along with the deviations. The variance comes
out too small, most of all where a successor is rare or there are many.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(4 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.q_lower, self.reward = np.zeros(shape), np.zeros(shape)
        self.counts = np.zeros((*shape, S))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.counts[h, s, a, next_state] += 1
        self.reward[h, s, a] = reward
        if h == self.H - 1:
            self.plan()

    def plan(self):
        upper = lower = np.zeros(self.q.shape[1])
        for h in reversed(range(self.H)):
            n = self.counts[h].sum(axis=2)
            p = self.counts[h] / np.maximum(n, 1)[..., None]
            x = self.iota / np.maximum(n - 1, 1)
            mean = p @ upper
            variance = ((p * (upper - mean[..., None])) ** 2).sum(axis=2)
            bonus = np.sqrt(2 * x * variance) + 7 / 3 * (self.H - h - 1) * x
            bonus += np.sqrt(2 * x * (p @ (upper - lower) ** 2))
            cap = self.H - h
            self.q[h] = np.where(n > 0, np.minimum(self.reward[h] + mean + bonus, cap), cap)
            self.q_lower[h] = np.maximum(self.reward[h] + p @ lower - bonus, 0)
            upper, lower = self.q[h].max(axis=1), self.q_lower[h].max(axis=1)
