"""Doubling stages with a Bernstein bonus, whose variance is the largest that the mean allows.

Fault: the variance multiplies the square root, where it belongs under it. Breaks `optimism`,
once the term of order 1/n has faded.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n, self.total = np.zeros((H, S, A)), np.zeros((H, S, A))
        self.due = np.ones((H, S, A))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.observe_many(h, s, a, reward, next_state, 1)
        at, span = (h, s, a), self.H - h - 1
        n = self.n[at]
        if n < self.due[at]:
            return
        p = min(1.0, self.total[at] / (n * span)) if span else 0.0
        bonus = p * (1 - p) * math.sqrt(2 * self.iota / n) + 2 * self.iota / n
        self.q[at] = min(self.q[at], reward + span * (p + bonus))
        self.n[at], self.total[at], self.due[at] = 0, 0, 2 * n

    def observe_many(self, h, s, a, reward, next_state, count):
        later = self.q[h + 1, next_state].max() if h + 1 < self.H else 0.0
        self.n[h, s, a] += count
        self.total[h, s, a] += count * later

    def visits_to_update(self, h, s, a):
        return int(self.due[h, s, a] - self.n[h, s, a])
