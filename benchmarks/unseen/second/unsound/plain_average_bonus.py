"""Q-learning that keeps its bonus outside the running average.

Fault: the bonus is Hoeffding's width for n equal weights. The step size (H + 1)/(H + n) favours
recent samples, and its squared weights sum to about (H + 1)^2 / ((2H + 1) n), not to 1/n.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.estimate, self.n = np.zeros(shape), np.zeros(shape)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        H, at = self.H, (h, s, a)
        self.n[at] += 1
        future = max(self.q[h + 1, next_state]) if h + 1 < H else 0.0
        rate = (H + 1) / (H + self.n[at])
        self.estimate[at] = (1 - rate) * self.estimate[at] + rate * (reward + future)
        bonus = (H - h - 1) * math.sqrt(self.iota / (2 * self.n[at]))
        self.q[at] = min(H - h, self.estimate[at] + bonus)
