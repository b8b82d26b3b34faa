"""Stage-based Q-learning with a Hoeffding bonus.

Fault: stage i has length floor(H (1 + 1/H)^i), the closed form of the recurrence without its
inner floors. The lengths drift above those of the stated schedule.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "q-monotone", "stage-growth", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.stage, self.n = np.zeros(shape, int), np.zeros(shape, int)
        self.total = np.zeros(shape)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        H, at = self.H, (h, s, a)
        self.n[at] += 1
        if h + 1 < H:
            self.total[at] += self.q[h + 1, next_state].max()
        i, n = int(self.stage[at]), int(self.n[at])
        if n == H * (H + 1) ** i // H**i:
            bonus = (H - h) * math.sqrt(self.iota / (2 * n))
            self.q[at] = min(self.q[at], reward + self.total[at] / n + bonus)
            self.stage[at] += 1
            self.n[at] = self.total[at] = 0
