"""UCBVI on one model for all steps, planned again after episodes 1, 2, 4, ...

Fault: a visit at the last step is counted but its successor is not, so rows of the model sum to
less than 1. Breaks `optimism`.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")
    assumes = ("stationary",)

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(H * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n, self.r, self.moves = np.zeros((S, A)), np.ones((S, A)), np.zeros((S, A, S))
        self.episode = 0

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.n[s, a] += 1
        self.r[s, a] = reward
        if h + 1 < self.H:
            self.moves[s, a, next_state] += 1
            return
        self.episode += 1
        if self.episode & (self.episode - 1) == 0:
            self.plan()

    def plan(self):
        n = np.maximum(self.n, 1)
        v = np.zeros(len(n))
        for h in reversed(range(self.H)):
            backup = self.r + self.moves @ v / n + 2 * self.H * np.sqrt(self.iota / n)
            self.q[h] = np.minimum(backup, self.H - h)
            v = self.q[h].max(axis=1)
