"""Value iteration with a bonus that does not use the number of episodes.

Optimism: The successors of an entry are independent draws, and V* of each lies in [0, R], with
R = H - h - 1. The centred values are R/2-sub-Gaussian. By the normal mixture and Ville's
inequality, their sum stays within (R/2) sqrt((n + 1)(2 iota + ln(n + 1))) at every n, except
with probability exp(-iota) = delta/SAH. A union bound over entries and backward induction give
Q >= Q*.

Greedy: Q changes only when an episode ends, and the action is drawn among exact maximisers.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(S * A * H) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.counts = np.zeros((H, S, A, S))
        self.r = np.zeros((H, S, A))
        self.rng = np.random.default_rng(problem.seed)

    def act(self, h, s):
        best = np.flatnonzero(self.q[h, s] == self.q[h, s].max())
        return int(best[self.rng.integers(len(best))])

    def observe(self, h, s, a, reward, next_state):
        self.counts[h, s, a, next_state] += 1
        self.r[h, s, a] = reward
        if h == self.H - 1:
            self.plan()

    def plan(self):
        v = np.zeros(self.S)
        for h in reversed(range(self.H)):
            left = self.H - h - 1
            visits = self.counts[h].sum(axis=-1)
            n = np.maximum(visits, 1)
            p = self.counts[h] / n[..., None]
            bonus = left / (2 * n) * np.sqrt((n + 1) * (2 * self.iota + np.log(n + 1)))
            upper = self.r[h] + p @ v + bonus
            self.q[h] = np.where(visits > 0, np.minimum(upper, left + 1), left + 1)
            v = self.q[h].max(axis=-1)
