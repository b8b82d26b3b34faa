"""Extended value iteration over an L1 ball around the empirical model.

Fault: the spare mass goes to the best successor seen so far, not to the best of all states.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.iota += S * math.log(2)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])
        self.successors = np.zeros((H, S, A, S))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.n[h, s, a] += 1
        self.successors[h, s, a, next_state] += 1
        n, counts = self.n[h, s, a], self.successors[h, s, a]
        support = np.flatnonzero(counts)
        p, v = counts[support] / n, self.v[h + 1, support]
        spare, value = math.sqrt(self.iota / (2 * n)), float(p @ v)
        for y in np.argsort(v):
            moved = min(spare, p[y])
            value += moved * (v.max() - v[y])
            spare -= moved
        self.q[h, s, a] = reward + value
        self.v[h, s] = self.q[h, s].max()
