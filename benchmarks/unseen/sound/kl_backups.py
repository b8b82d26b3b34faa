"""Backups along each finished episode, with a Kullback-Leibler confidence bound.

Optimism: The successors of an entry are independent draws, and V* of each lies in [0, R], with
R = H - h - 1. Divide by R. By Chernoff's bound for variables in [0, 1], the expectation exceeds
the largest u with n kl(mean, u) <= iota with probability at most exp(-iota), and SAH entries
with K counts make delta. That u rises with the mean, so V >= V* may stand in for V*, and the
bisection returns its upper end. Q is monotone by the minimum. Greedy: it plays an argmax, and a
step's Q never changes within an episode before that step is played.
"""

import math

import numpy as np


def kl_upper(mean, level):
    low, high = mean, 1.0
    for _ in range(24):
        if high - low < 1e-9:
            break
        u = (low + high) / 2
        kl = (1 - mean) * math.log((1 - mean) / (1 - u))
        if mean > 0:
            kl += mean * math.log(mean / u)
        if kl > level:
            high = u
        else:
            low = u
    return high


class Agent:
    claims = ("optimism", "greedy", "q-monotone")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.counts = np.zeros((H, S, A, S))
        self.path = []

    def act(self, h, s):
        return int(np.argmax(self.q[h, s]))

    def observe(self, h, s, a, reward, next_state):
        self.counts[h, s, a, next_state] += 1
        self.path.append((h, s, a, reward))
        if h == self.H - 1:
            while self.path:
                self.back_up(*self.path.pop())

    def back_up(self, h, s, a, reward):
        left, upper = self.H - h - 1, reward
        if left:
            counts = self.counts[h, s, a]
            n = float(counts.sum())
            mean = float(counts @ self.q[h + 1].max(axis=1)) / (n * left)
            upper += left * kl_upper(min(mean, 1.0), self.iota / n)
        self.q[h, s, a] = min(self.q[h, s, a], upper)
