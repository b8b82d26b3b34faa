"""Q-learning with step size (H + 1)/(H + n) and a Hoeffding bonus.

Fault: the step size has a floor, so that old targets keep being forgotten. The noise in Q then
stops shrinking, while the bonus goes on falling as 1/sqrt(n).
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")
    min_rate = 0.02

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])
        self.n = np.zeros(shape, int)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        H = self.H
        self.n[h, s, a] += 1
        n = int(self.n[h, s, a])
        rate = max((H + 1) / (H + n), self.min_rate)
        target = reward + self.v[h + 1, next_state] + (H - h - 1) * math.sqrt(H * self.iota / n)
        self.q[h, s, a] = (1 - rate) * self.q[h, s, a] + rate * target
        self.v[h, s] = min(H - h, max(self.q[h, s]))
