"""Model-based backups with a KL upper confidence bound.

Fault: a bisection of eight rounds returns its inner end, so the bound is up to 1/256 of the range
too low.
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
    for _ in range(8):
        middle = (low + high) / 2
        if kl(mean, middle) > level:
            high = middle
        else:
            low = middle
    return low


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])
        self.successors = np.zeros((H, S, A, S))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at, span = (h, s, a), self.H - h - 1
        self.n[at] += 1
        self.successors[at][next_state] += 1
        self.q[at] = reward
        if span:
            p, level = self.successors[at] / self.n[at], self.iota / float(self.n[at])
            self.q[at] += span * kl_upper(float(p @ self.v[h + 1]) / span, level)
        self.v[h, s] = self.q[h, s].max()
