"""One-step backups on the empirical model, with ties broken at random.

Fault: ties are found with np.isclose, whose default tolerance is far above rounding error, so an
action with a slightly smaller Q is sometimes played.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "q-monotone", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H, self.rng = H, np.random.default_rng(problem.seed)
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.counts = np.zeros((*shape, S))

    def act(self, h, s):
        best = np.flatnonzero(np.isclose(self.q[h, s], self.q[h, s].max()))
        return int(best[self.rng.integers(len(best))])

    def observe(self, h, s, a, reward, next_state):
        counts, left = self.counts[h, s, a], self.H - h - 1
        counts[next_state] += 1
        n = counts.sum()
        future = counts @ self.q[h + 1].max(axis=1) / n if left else 0.0
        value = reward + future + left * math.sqrt(self.iota / (2 * n))
        self.q[h, s, a] = min(self.q[h, s, a], value)
