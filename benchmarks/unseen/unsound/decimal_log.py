"""Q-learning by plain averages with an exact Hoeffding bonus.

Fault: the log factor is taken to base 10, so it is 2.3 times too small. Breaks `optimism`.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log10(H * S * A * problem.episodes) - math.log10(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n, self.total = np.zeros((H, S, A)), np.zeros((H, S, A))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        later = self.q[h + 1, next_state].max() if h + 1 < self.H else 0.0
        self.n[h, s, a] += 1
        self.total[h, s, a] += later
        n = self.n[h, s, a]
        bonus = (self.H - h - 1) * math.sqrt(self.iota / (2 * n))
        self.q[h, s, a] = min(self.q[h, s, a], reward + self.total[h, s, a] / n + bonus)
