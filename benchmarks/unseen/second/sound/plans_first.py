"""Value iteration on one model for all steps, run in each episode's first call to act.

Optimism: the successors of (s, a) are independent draws from one distribution. Hoeffding's
inequality applies to each V* of a next step and each count up to KH, so iota covers SAH * KH
events. Backward induction gives Q >= Q*, and the best next V is a bound in any case. Between plans
Q is stale but still valid. Q stays fixed from the plan to the end of the episode, so play is greedy.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")
    assumes = ("stationary", "known-rewards")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * H * problem.episodes) - math.log(problem.delta)
        self.reward = np.array(problem.rewards, float)
        self.q = self.reward + np.arange(H - 1, -1, -1)[:, None, None]
        self.counts = np.zeros((S, A, S))

    def act(self, h, s):
        if h == 0:
            self.plan()
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.counts[s, a, next_state] += 1

    def plan(self):
        seen, n = self.counts.any(axis=2), np.maximum(self.counts.sum(axis=2), 1)
        width = np.sqrt(self.iota / (2 * n))
        for h in reversed(range(self.H - 1)):
            v = self.q[h + 1].max(axis=1)
            top = v.max()  # V* of the next step lies in [0, top], by induction
            future = np.minimum(self.counts @ v / n + top * width, top)
            self.q[h] = self.reward[h] + np.where(seen, future, top)
