"""Anytime value iteration on one model for all steps.

Fault: each new Q is clipped by the state's old V rather than by its own old value. V never rises,
but the Q of an action that is not being played rises with the logarithm of the time.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "q-monotone", "greedy")
    assumes = ("stationary", "known-rewards")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H, self.steps = H, 0
        self.base = math.log(2 * S * A * H) - math.log(problem.delta)
        self.reward = np.array(problem.rewards, float)
        self.q = self.reward + np.arange(H - 1, -1, -1)[:, None, None]
        self.counts = np.zeros((S, A, S))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.counts[s, a, next_state] += 1
        self.steps += 1
        if h == self.H - 1:
            self.plan()

    def plan(self):
        n = np.maximum(self.counts.sum(axis=2), 1)
        seen = self.counts.any(axis=2)
        width = np.sqrt((self.base + 2 * math.log(self.steps)) / (2 * n))
        for h in reversed(range(self.H - 1)):
            left = self.H - h - 1
            future = self.counts @ self.q[h + 1].max(axis=1) / n + left * width
            new = self.reward[h] + np.where(seen, np.minimum(future, left), left)
            self.q[h] = np.minimum(new, self.q[h].max(axis=1, keepdims=True))
