"""Value iteration that adapts to the scale of the rewards.

Fault: visited entries are capped at the steps left times the largest reward seen so far, which
does not bound the rewards that have not been seen.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.counts = np.zeros((H, S, A, S))
        self.r = np.zeros((H, S, A))
        self.r_max = 0.0

    def act(self, h, s):
        return int(np.argmax(self.q[h, s]))

    def observe(self, h, s, a, reward, next_state):
        self.counts[h, s, a, next_state] += 1
        self.r[h, s, a] = reward
        self.r_max = max(self.r_max, reward)
        if h == self.H - 1:
            self.plan()

    def plan(self):
        v = np.zeros(self.S)
        for h in reversed(range(self.H)):
            left = self.H - h - 1
            visits = self.counts[h].sum(axis=-1)
            n = np.maximum(visits, 1)
            p = self.counts[h] / n[..., None]
            bonus = left * np.sqrt(self.iota / (2 * n))
            upper = self.r[h] + p @ v + bonus
            cap = (left + 1) * self.r_max
            self.q[h] = np.where(visits > 0, np.minimum(upper, cap), left + 1)
            v = self.q[h].max(axis=-1)
