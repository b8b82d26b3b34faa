"""Two-sided bounds with no term of order 1/n, on stages that triple. It leaps.

optimism, lower-bound: for q < p, kl(p, q) >= (p - q)^2/(2p). So the KL lower index of a mean p
in [0, 1] is at least p - sqrt(2 p iota/n), and by symmetry the upper index is at most p +
sqrt(2 (1 - p) iota/n). Both indices rise with p, so by induction it is enough that they hold
for the samples of V*. Chernoff's bound gives that, over two sides, HSA entries and at most
bit_length(K) stages.

greedy, q-monotone: the action is an argmax, and an update is a minimum with the old value.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * int(problem.episodes).bit_length())
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.iota -= math.log(problem.delta)
        self.q_lower = np.zeros((H, S, A))
        self.size, self.left = np.ones((H, S, A), np.int64), np.ones((H, S, A), np.int64)
        self.shortfall, self.gain = np.zeros((H, S, A)), np.zeros((H, S, A))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def visits_to_update(self, h, s, a):
        return self.left[h, s, a]

    def observe_many(self, h, s, a, reward, next_state, count):
        self.left[h, s, a] -= count
        span = self.H - h - 1
        if span > 0:
            self.shortfall[h, s, a] += count * (1 - self.q[h + 1, next_state].max() / span)
            self.gain[h, s, a] += count * self.q_lower[h + 1, next_state].max() / span

    def surely(self, total, n):
        return max(0.0, total - math.sqrt(2 * max(total, 0.0) * self.iota)) / n

    def observe(self, h, s, a, reward, next_state):
        self.observe_many(h, s, a, reward, next_state, 1)
        at, span = (h, s, a), self.H - h - 1
        if self.left[at] == 0:
            n = self.size[at]
            high, low = 1 - self.surely(self.shortfall[at], n), self.surely(self.gain[at], n)
            self.q[at] = min(self.q[at], reward + span * high)
            self.q_lower[at] = max(self.q_lower[at], reward + span * low)
            self.shortfall[at] = self.gain[at] = 0
            self.size[at] = self.left[at] = 3 * n
