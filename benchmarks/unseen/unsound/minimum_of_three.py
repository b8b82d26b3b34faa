"""UCBVI that plans at the end of an episode in which some count reached a power of two.

Fault: `np.minimum(backup, cap, q)` takes its third argument as the output, so the old Q is
overwritten without being compared. Breaks `q-monotone`.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n, self.r = np.zeros((H, S, A), dtype=np.int64), np.zeros((H, S, A))
        self.moves = np.zeros((H, S, A, S))
        self.stale = False

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.moves[h, s, a, next_state] += 1
        self.r[h, s, a] = reward
        self.n[h, s, a] += 1
        if self.n[h, s, a] & (self.n[h, s, a] - 1) == 0:
            self.stale = True
        if self.stale and h == self.H - 1:
            self.stale = False
            self.plan()

    def plan(self):
        v = np.zeros(self.q.shape[1])
        for h in reversed(range(self.H)):
            n, cap = np.maximum(self.n[h], 1), self.H - h
            backup = self.r[h] + self.moves[h] @ v / n + cap * np.sqrt(2 * self.iota / n)
            np.minimum(backup, cap, self.q[h])
            v = self.q[h].max(axis=1)
