"""Value iteration on a model with add-one smoothing.

Fault: the bonus is that of the unsmoothed mean. Smoothing adds a bias of up to S/(n + S) of the
range, which nothing covers.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "converges")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.counts = np.zeros((H, S, A, S))
        self.r = np.zeros((H, S, A))

    def act(self, h, s):
        return int(np.argmax(self.q[h, s]))

    def observe(self, h, s, a, reward, next_state):
        self.counts[h, s, a, next_state] += 1
        self.r[h, s, a] = reward
        if h == self.H - 1:
            self.plan()

    def plan(self):
        v = np.zeros(self.S)
        for h in reversed(range(self.H)):
            left = self.H - h - 1
            visits = self.counts[h].sum(axis=-1)
            n = np.maximum(visits, 1)
            p = (self.counts[h] + 1) / (visits + self.S)[..., None]
            bonus = left * np.sqrt(self.iota / (2 * n))
            upper = self.r[h] + p @ v + bonus
            self.q[h] = np.where(visits > 0, np.minimum(upper, left + 1), left + 1)
            v = self.q[h].max(axis=-1)
