"""Upper and lower value iteration, with a variance-aware lower bound.

Fault: the lower bound puts the empirical variance into Bernstein's inequality, which needs the
true variance, and keeps that inequality's small 1/n term.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "greedy")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(2 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.q_lower = np.zeros((H, S, A))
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
        v = v_lower = np.zeros(self.S)
        for h in reversed(range(self.H)):
            left = self.H - h - 1
            visits = self.counts[h].sum(axis=-1)
            n = np.maximum(visits, 1)
            p = self.counts[h] / n[..., None]
            bonus = left * np.sqrt(self.iota / (2 * n))
            upper = self.r[h] + p @ v + bonus
            self.q[h] = np.where(visits > 0, np.minimum(upper, left + 1), left + 1)
            mean = p @ v_lower
            variance = (p * (v_lower - mean[..., None]) ** 2).sum(axis=-1)
            width = np.sqrt(2 * variance * self.iota / n) + 2 * left * self.iota / (3 * n)
            lower = self.r[h] + mean - width
            self.q_lower[h] = np.where(visits > 0, np.maximum(lower, self.q_lower[h]), 0.0)
            v = self.q[h].max(axis=-1)
            v_lower = self.q_lower[h].max(axis=-1)
