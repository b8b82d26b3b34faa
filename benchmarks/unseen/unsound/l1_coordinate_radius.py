"""Extended value iteration over an L1 ball of transition laws.

Fault: the radius is Hoeffding's for one coordinate. The L1 error is at least twice the error of
a coordinate, and grows with S.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(2 * S * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.counts = np.zeros((H, S, A, S))
        self.r = np.zeros((H, S, A))

    def act(self, h, s):
        return int(np.argmax(self.q[h, s]))

    def observe(self, h, s, a, reward, next_state):
        self.counts[h, s, a, next_state] += 1
        self.r[h, s, a] = reward
        if h == self.H - 1:
            self.plan()

    def plan(self):
        v = np.zeros(self.S)
        for h in reversed(range(self.H)):
            left = self.H - h - 1
            visits = self.counts[h].sum(axis=-1)
            n = np.maximum(visits, 1)
            p = self.counts[h] / n[..., None]
            radius = np.sqrt(self.iota / (2 * n))
            upper = self.r[h] + self.best_in_ball(p, v, radius)
            self.q[h] = np.where(visits > 0, np.minimum(upper, left + 1), left + 1)
            v = self.q[h].max(axis=-1)

    @staticmethod
    def best_in_ball(p, v, radius):
        """Move radius/2 of the mass from the worst states to the best."""
        value, budget = p @ v, radius / 2
        for y in np.argsort(v):
            moved = np.minimum(p[..., y], budget)
            value = value + moved * (v.max() - v[y])
            budget = budget - moved
        return value
