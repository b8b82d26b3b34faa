"""Optimistic value iteration on one model for all steps, with known rewards.

With one kernel, the first n <= KH successors of (s, a) are independent draws, whatever their
steps. Hoeffding's inequality for V* of step h + 1 fails with probability at most delta/(S A H KH)
for each (h, s, a, n). Otherwise backward induction gives optimism. The agent plans in the
episode's first `act` and plays the argmax of that plan throughout.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")
    assumes = ("stationary", "known-rewards")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.rewards = np.array(problem.rewards, dtype=float)
        self.iota = math.log(S * A * H * H * problem.episodes) - math.log(problem.delta)
        self.successors = np.zeros((S, A, S))
        self.q = np.zeros((H, S, A))
        self.plan()

    def plan(self):
        H, S, _ = self.q.shape
        visits = self.successors.sum(axis=2)
        n, v = np.maximum(visits, 1), np.zeros(S)
        width = np.sqrt(self.iota / (2 * n))
        for h in reversed(range(H)):
            future = np.minimum(self.successors @ v / n + (H - h - 1) * width, v.max())
            self.q[h] = self.rewards[h] + np.where(visits > 0, future, v.max())
            v = self.q[h].max(axis=1)

    def act(self, h, s):
        if h == 0:
            self.plan()
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.successors[s, a, next_state] += 1
