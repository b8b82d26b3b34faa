"""Q-learning with step size (H + 1)/(H + n), exact weights and random tie-breaking.

Optimism: after n visits the average is a sum of targets with fixed weights that add up to 1. With
W the sum of their squares, tracked exactly, Hoeffding's inequality bounds the weighted noise of V*
by (H - h - 1) sqrt(W iota / 2), and iota covers SAH entries and K counts. By induction the targets
are at least those of V*. Only exact ties are broken at random, so play is greedy. Q may rise.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H, self.rng = H, np.random.default_rng(problem.seed)
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.n, self.average, self.squares = np.zeros((3, *shape))

    def act(self, h, s):
        best = np.flatnonzero(self.q[h, s] == self.q[h, s].max())
        return int(best[self.rng.integers(len(best))])

    def observe(self, h, s, a, reward, next_state):
        at, left = (h, s, a), self.H - h - 1
        self.n[at] += 1
        rate = (self.H + 1) / (self.H + self.n[at])
        future = self.q[h + 1, next_state].max() if left else 0.0
        self.average[at] += rate * (future - self.average[at])
        self.squares[at] = (1 - rate) ** 2 * self.squares[at] + rate**2
        bonus = left * math.sqrt(self.squares[at] * self.iota / 2)
        self.q[at] = reward + min(left, self.average[at] + bonus)
