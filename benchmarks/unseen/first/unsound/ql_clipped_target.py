"""Q-learning with the Hoeffding bonus of Jin et al.

Fault: the cap H - h is applied to each target rather than to V. Good samples lose their bonus and
bad ones keep their full weight, which biases the average downwards.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        H = self.H
        self.n[h, s, a] += 1
        n = self.n[h, s, a]
        rate = (H + 1) / (H + n)
        future = self.q[h + 1, next_state].max() if h + 1 < H else 0.0
        target = min(reward + future + math.sqrt(H**3 * self.iota / n), H - h)
        self.q[h, s, a] = (1 - rate) * self.q[h, s, a] + rate * target
