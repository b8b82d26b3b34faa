"""One-step backups on the empirical model, computed and stored in float32.

Optimism: Hoeffding's inequality for V* in [0, H - h - 1], with a union over SAH entries and K
counts, and induction from V >= V*. Counts are integers, and each backup is made afresh, so its
rounding error is at most about (S + 4)(H - h) 2^-24; twice that is added. The logarithm is taken
before the cast, since delta may underflow in float32. Q is a running minimum, and a row changes
only after its action has been chosen.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "q-monotone", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H, self.slack = H, np.float32((S + 8) * 2.0**-23)
        self.iota = np.float32(math.log(S * A * H * problem.episodes) - math.log(problem.delta))
        self.q = np.ones(shape, np.float32) * np.arange(H, 0, -1, dtype=np.float32)[:, None, None]
        self.counts = np.zeros((*shape, S), np.int64)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        counts, left = self.counts[h, s, a], int(self.H - h - 1)
        counts[next_state] += 1
        value = np.float32(reward)
        if left:
            n = np.float32(counts.sum())
            value += (counts.astype(np.float32) / n) @ self.q[h + 1].max(axis=1)
            value += left * np.sqrt(self.iota / (2 * n))
        self.q[h, s, a] = min(self.q[h, s, a], value + (left + 1) * self.slack)
