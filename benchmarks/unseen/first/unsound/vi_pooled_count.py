"""Optimistic value iteration with one model for each step.

Fault: the bonus keeps the count N(s, a) of the stationary algorithm, summed over all steps.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))
        self.reward = np.zeros((H, S, A))
        self.successors = np.zeros((H, S, A, S))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.n[h, s, a] += 1
        self.reward[h, s, a] = reward
        self.successors[h, s, a, next_state] += 1
        if h == self.H - 1:
            self.plan()

    def plan(self):
        v = np.zeros(self.q.shape[1])
        for h in reversed(range(self.H)):
            span = self.H - h - 1
            n = np.maximum(self.n[h], 1)
            p = self.successors[h] / n[:, :, None]
            mean = p @ v
            bonus = span * np.sqrt(self.iota / np.maximum(self.n.sum(axis=0), 1))
            bound = self.reward[h] + np.minimum(mean + bonus, span)
            self.q[h] = np.where(self.n[h] > 0, bound, span + 1)
            v = self.q[h].max(axis=1)
