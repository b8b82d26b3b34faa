"""Model-based backups with KL confidence bounds on both sides.

Fault: the lower bound subtracts the upper bound's width, though the KL interval is not symmetric.
"""

import math

import numpy as np


def kl(p, q):
    total = 0.0
    for x, y in ((p, q), (1 - p, 1 - q)):
        if x > 0:
            total += x * (math.log(x) - math.log(y)) if y > 0 else math.inf
    return total


def kl_upper(mean, level):
    low, high = min(max(mean, 0.0), 1.0), 1.0
    mean = low
    for _ in range(24):
        middle = (low + high) / 2
        if kl(mean, middle) > level:
            high = middle
        else:
            low = middle
    return high


class Agent:
    claims = ("optimism", "lower-bound", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])
        self.q_lower, self.v_lower = np.zeros((H, S, A)), np.zeros((H + 1, S))
        self.successors = np.zeros((H, S, A, S))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at, span = (h, s, a), self.H - h - 1
        self.n[at] += 1
        self.successors[at][next_state] += 1
        self.q[at] = self.q_lower[at] = reward
        if span:
            p, level = self.successors[at] / self.n[at], self.iota / float(self.n[at])
            self.q[at] += span * kl_upper(float(p @ self.v[h + 1]) / span, level)
            mean = float(p @ self.v_lower[h + 1]) / span
            self.q_lower[at] += span * max(0.0, 2 * mean - kl_upper(mean, level))
        self.v[h, s] = self.q[h, s].max()
        self.v_lower[h, s] = self.q_lower[h, s].max()
