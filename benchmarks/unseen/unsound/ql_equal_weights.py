"""Q-learning with step size (H + 1)/(H + n).

Fault: the bonus is Hoeffding's for a plain mean of n samples. This step size puts its weight on
the last n/H samples, so a factor of about sqrt(H/2) is missing.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "converges")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A), dtype=np.int64)

    def act(self, h, s):
        return int(np.argmax(self.q[h, s]))

    def observe(self, h, s, a, reward, next_state):
        at, left = (h, s, a), self.H - h - 1
        self.n[at] += 1
        n = int(self.n[at])
        rate = (self.H + 1) / (self.H + n)
        future = min(left, self.q[h + 1, next_state].max()) if left else 0.0
        target = reward + future + left * math.sqrt(self.iota / (2 * n))
        self.q[at] = (1 - rate) * self.q[at] + rate * target
