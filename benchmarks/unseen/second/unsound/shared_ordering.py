"""Extended value iteration over L1 balls, for an upper and a lower bound.

Fault: the states are sorted once, by the upper value, and the lower bound uses that order in
reverse. Where the two values rank states differently, it moves mass to a better state.
"""

import math

import numpy as np


def tilt(p, mass, order):
    """Move up to this much mass to the last state of the order, from the first ones."""
    p = p.copy()
    for y in order[:-1]:
        moved = min(mass, p[y])
        p[y] -= moved
        p[order[-1]] += moved
        mass -= moved
    return p


class Agent:
    claims = ("optimism", "lower-bound", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2**S * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.q_lower, self.reward = np.zeros(shape), np.zeros(shape)
        self.counts = np.zeros((*shape, S))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.counts[h, s, a, next_state] += 1
        self.reward[h, s, a] = reward
        if h == self.H - 1:
            self.plan()

    def plan(self):
        upper = lower = np.zeros(self.q.shape[1])
        for h in reversed(range(self.H)):
            order = np.argsort(upper, kind="stable")
            visits = self.counts[h].sum(axis=2)
            for s, a in zip(*visits.nonzero()):
                p = self.counts[h, s, a] / visits[s, a]
                mass = math.sqrt(self.iota / (2 * visits[s, a]))
                self.q[h, s, a] = self.reward[h, s, a] + tilt(p, mass, order) @ upper
                self.q_lower[h, s, a] = self.reward[h, s, a] + tilt(p, mass, order[::-1]) @ lower
            upper, lower = self.q[h].max(axis=1), self.q_lower[h].max(axis=1)
