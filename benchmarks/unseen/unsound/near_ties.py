"""Q-learning with a Hoeffding bonus, which breaks ties at random.

Fault: values within 1e-6 of the best count as tied with it. Breaks `greedy`.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))
        self.rng = np.random.default_rng(problem.seed)

    def act(self, h, s):
        tied = np.flatnonzero(self.q[h, s] >= self.q[h, s].max() - 1e-6)
        return int(tied[self.rng.integers(0, len(tied))])

    def observe(self, h, s, a, reward, next_state):
        later = min(self.H - h - 1, self.q[h + 1, next_state].max()) if h + 1 < self.H else 0.0
        self.n[h, s, a] += 1
        n = self.n[h, s, a]
        target = reward + later + math.sqrt(self.H**3 * self.iota / n)
        self.q[h, s, a] += (self.H + 1) / (self.H + n) * (target - self.q[h, s, a])
