"""Q-learning with step size (H + 1)/(H + n) and a Hoeffding bonus.

Fault: the bonus is that of a plain average of n samples. These weights leave about 2n/H effective
samples, so a factor of order sqrt(H) is missing.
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
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        H = self.H
        self.n[h, s, a] += 1
        n = self.n[h, s, a]
        rate = (H + 1) / (H + n)
        bonus = (H - h - 1) * math.sqrt(self.iota / n)
        self.q[h, s, a] += rate * (reward + self.v[h + 1, next_state] + bonus - self.q[h, s, a])
        self.v[h, s] = min(H - h, self.q[h, s].max())
