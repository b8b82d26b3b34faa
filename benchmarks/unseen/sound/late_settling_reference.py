"""Interval backups that learn each episode backwards, and a reference fixed at a gap of 2.

optimism, lower-bound: Hoeffding's bound for V* holds on both sides, at all entries and counts,
with probability 1 - delta. It does not depend on V, so V may have seen the same episode.
Induction then keeps Q* between the tables.

ref-closeness: V_ref equals V until V is within 2 of the lower value, and then stays. From then
on V_ref - 2 <= V* <= V <= V_ref.

q-monotone, ref-monotone, greedy: Q falls by minima between episodes, V_ref copies its maximum,
and the action is an argmax.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "ref-closeness", "q-monotone", "ref-monotone", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.q_lower = np.zeros((H, S, A))
        self.v, self.v_ref = self.q.max(axis=2), self.q.max(axis=2)
        self.following = np.ones((H, S), dtype=bool)
        self.sums = np.zeros((H, S, A, 3))
        self.path, self.paid = np.zeros((H, 2), dtype=np.int64), np.zeros(H)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.path[h, 0], self.path[h, 1], self.paid[h] = s, a, reward
        if h == self.H - 1:
            self.learn()

    def learn(self):
        high = low = 0.0
        for h in range(self.H - 1, -1, -1):
            s, a = self.path[h, 0], self.path[h, 1]
            sums = self.sums[h, s, a]
            sums[0] += 1
            sums[1] += self.paid[h] + high
            sums[2] += self.paid[h] + low
            width = (self.H - h - 1) * math.sqrt(self.iota * sums[0] / 2)
            self.q[h, s, a] = min(self.q[h, s, a], (sums[1] + width) / sums[0])
            self.q_lower[h, s, a] = max(self.q_lower[h, s, a], (sums[2] - width) / sums[0])
            high, low = self.q[h, s].max(), self.q_lower[h, s].max()
            self.v[h, s] = high
            if self.following[h, s]:
                self.v_ref[h, s] = high
                self.following[h, s] = high - low > 2
