"""Value iteration with Hoeffding's exact constant.

Optimism: The successors of an entry are independent draws, and V* of each lies in [0, R], with
R = H - h - 1. Their mean is within R sqrt(iota/2n) of its expectation, on both sides and for
all SAH entries and K counts, with probability 1 - delta. Backward induction gives Q >= Q*, and
a minimum of upper bounds is one. That minimum makes Q monotone. Greedy: it plays an argmax, and
a step's Q never changes within an episode before that step is played.

Convergence: on the same event, Q - Q* is at most twice the bonus plus the mean excess of the
successors. The bonus is a constant over sqrt(n), with no floor, and every entry is backed up
after every episode.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone", "converges")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(2 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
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
        v = np.zeros(self.S)
        for h in reversed(range(self.H)):
            left = self.H - h - 1
            visits = self.counts[h].sum(axis=-1)
            n = np.maximum(visits, 1)
            p = self.counts[h] / n[..., None]
            bonus = left * np.sqrt(self.iota / (2 * n))
            upper = self.r[h] + p @ v + bonus
            self.q[h] = np.where(visits > 0, np.minimum(upper, self.q[h]), self.q[h])
            v = self.q[h].max(axis=-1)
