"""Q-learning with upper and lower confidence bounds.

Fault: the lower bound's target uses the upper V of the next state.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])
        self.q_lower = np.zeros((H, S, A))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        H, at = self.H, (h, s, a)
        self.n[at] += 1
        rate = (H + 1) / (H + self.n[at])
        width = (H - h - 1) * math.sqrt(H * self.iota / self.n[at])
        target = reward + self.v[h + 1, next_state]
        self.q[at] += rate * (target + width - self.q[at])
        self.q_lower[at] += rate * (target - width - self.q_lower[at])
        self.v[h, s] = min(H - h, self.q[h, s].max())
