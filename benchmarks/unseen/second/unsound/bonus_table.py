"""Q-learning that reads its confidence widths from a table made in advance.

Fault: counts past the end of the table use its last entry, so the bonus stops falling and V stays
a fixed distance above V*.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "converges")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.H, self.widths = H, np.sqrt(H * iota / np.arange(1, 513))
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.average, self.n = np.zeros(shape), np.zeros(shape, int)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        H, at = self.H, (h, s, a)
        width = self.widths.take(self.n[at], mode="clip")
        self.n[at] += 1
        future = max(self.q[h + 1, next_state]) if h + 1 < H else 0.0
        self.average[at] += (H + 1) / (H + self.n[at]) * (reward + future - self.average[at])
        self.q[at] = min(H - h, self.average[at] + (H - h - 1) * width)
