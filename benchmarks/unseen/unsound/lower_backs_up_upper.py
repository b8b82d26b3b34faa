"""Interval value iteration, planned again whenever the episodes have grown by a quarter.

Fault: the lower bound backs up the upper values of the next step. Breaks `lower-bound` where
the successors are less well known than the entry that leads to them.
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
        self.q_lower, self.r = np.zeros((H, S, A)), np.zeros((H, S, A))
        self.moves = np.zeros((H, S, A, S))
        self.episode, self.due = 0, 1

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.moves[h, s, a, next_state] += 1
        self.r[h, s, a] = reward
        if h == self.H - 1:
            self.episode += 1
            if self.episode == self.due:
                self.due += 1 + self.due // 4
                self.plan()

    def plan(self):
        v = np.zeros(self.q.shape[1])
        for h in range(self.H - 1, -1, -1):
            visits = self.moves[h].sum(axis=2)
            n = np.maximum(visits, 1)
            centre = self.r[h] + self.moves[h] @ v / n
            radius = (self.H - h - 1) * np.sqrt(self.iota / (2 * n))
            self.q[h] = np.where(visits > 0, np.minimum(centre + radius, self.H - h), self.H - h)
            self.q_lower[h] = np.maximum(centre - radius, 0)
            v = self.q[h].max(axis=1)
