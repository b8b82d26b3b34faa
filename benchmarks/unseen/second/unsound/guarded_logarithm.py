"""Stage-based Q-learning whose stages double.

Fault: a small constant guards the division inside the logarithm. Once the failure probability of
one stage is below that constant, the bonus no longer grows as delta falls.
"""

import math

import numpy as np

EPS = 1e-12


class Agent:
    claims = ("optimism", "q-monotone", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        share = problem.delta / (S * A * H * problem.episodes.bit_length())
        self.H, self.iota = H, math.log(2 / (share + EPS))
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.length, self.n, self.total = np.ones(shape), np.zeros(shape), np.zeros(shape)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at = h, s, a
        self.n[at] += 1
        if h + 1 < self.H:
            self.total[at] += self.q[h + 1, next_state].max()
        if self.n[at] == self.length[at]:
            bonus = (self.H - h - 1) * math.sqrt(self.iota / (2 * self.n[at]))
            self.q[at] = min(self.q[at], reward + self.total[at] / self.n[at] + bonus)
            self.length[at] *= 2
            self.n[at] = self.total[at] = 0
