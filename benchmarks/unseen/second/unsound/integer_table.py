"""Q-learning with a Hoeffding bonus.

Fault: np.full(shape, H) makes a table of integers, so every update is rounded down.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.full(shape, H)
        self.n = np.zeros(shape)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        H, at = self.H, (h, s, a)
        self.n[at] += 1
        rate = (H + 1) / (H + self.n[at])
        future = min(H, self.q[h + 1, next_state].max()) if h + 1 < H else 0
        target = reward + future + math.sqrt(H**3 * self.iota / self.n[at])
        self.q[at] = (1 - rate) * self.q[at] + rate * target
