"""Optimistic value iteration with the empirical Bernstein bound of Maurer and Pontil.

Let R = H - h - 1 and x = iota/(n - 1). For n >= 2, with probability 1 - delta/(SAHK) for each
entry and n, P V* exceeds its empirical mean by at most sqrt(2x) sd(V*) + 7Rx/3, with sd
empirical. If V* <= V <= R and D is the empirical mean of V - V*, then sd(V*) <= sd(V) + sqrt(RD),
and sqrt(2xRD) <= D + Rx/2. So 17Rx/6 is enough with sd(V), and backward induction gives optimism.
At n = 1 the bonus exceeds R, since iota > ln 2, and the cap holds. Q changes only when an episode
ends, so actions are greedy.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * S * A * H * problem.episodes) - math.log(problem.delta)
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
            variance = (p * (v - mean[:, :, None]) ** 2).sum(axis=2)
            x = self.iota / np.maximum(n - 1, 1)
            bonus = np.sqrt(2 * variance * x) + 17 * span * x / 6
            bound = self.reward[h] + np.minimum(mean + bonus, span)
            self.q[h] = np.where(self.n[h] > 0, bound, span + 1)
            v = self.q[h].max(axis=1)
