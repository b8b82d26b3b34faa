"""Upper and lower Bernstein bounds, in stages that start at 32 samples and double.

Fault: the lower bound lacks the term of order 1/n, so a stage of equal samples is believed
exactly. Breaks `lower-bound`.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.q_lower = np.zeros((H, S, A))
        self.n, self.due = np.zeros((H, S, A)), np.full((H, S, A), 32.0)
        self.high, self.low = np.zeros((H, S, A)), np.zeros((H, S, A))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at, span = (h, s, a), self.H - h - 1
        self.n[at] += 1
        if span > 0:
            self.high[at] += self.q[h + 1, next_state].max() / span
            self.low[at] += self.q_lower[h + 1, next_state].max() / span
        n = self.n[at]
        if n == self.due[at]:
            high, low, x = self.high[at] / n, self.low[at] / n, 2 * self.iota / n
            high += math.sqrt(max(0.0, high * (1 - high)) * x) + x
            low -= math.sqrt(max(0.0, low * (1 - low)) * x)
            self.q[at] = min(self.q[at], reward + span * high)
            self.q_lower[at] = max(self.q_lower[at], reward + span * low)
            self.n[at], self.high[at], self.low[at], self.due[at] = 0, 0, 0, 2 * n
