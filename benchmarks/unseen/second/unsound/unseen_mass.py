"""Value iteration with a Bernstein interval for each transition probability.

Fault: the successors never seen share one interval, of width 3/n by the rule of three. That rule
is for 95% confidence in one interval, whatever delta is and however many intervals there are.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.reward, self.counts = np.zeros(shape), np.zeros((*shape, S))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.counts[h, s, a, next_state] += 1
        self.reward[h, s, a] = reward
        if h == self.H - 1:
            self.plan()

    def plan(self):
        v = np.zeros(self.q.shape[1])
        for h in reversed(range(self.H)):
            counts, gain = self.counts[h], v - v.min()
            n = np.maximum(counts.sum(axis=2), 1)
            p, x = counts / n[..., None], self.iota / n[..., None]
            seen = np.where(counts > 0, p + np.sqrt(2 * p * x) + 2 * x, 0) @ gain
            unseen = 3 / n * np.where(counts > 0, 0, gain).max(axis=2)
            future = np.minimum(v.min() + seen + unseen, v.max())
            self.q[h] = np.where(counts.any(axis=2), self.reward[h] + future, self.H - h)
            v = self.q[h].max(axis=1)
