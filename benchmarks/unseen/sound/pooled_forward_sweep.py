"""One model for all steps. When a count doubles, that pair is swept forwards, on stale values.

optimism: a pair's successors are i.i.d., and are used at no more than bit_length(KH) fixed
counts. Hoeffding's bound for V* at each step, pair and count fails with probability at most
delta in all. Otherwise any backup of values above V*, however stale, is above Q*.

greedy, q-monotone: Q changes only at the end of an episode, by a minimum with the old value.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone")
    assumes = ("stationary",)

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(H * S * A * int(H * problem.episodes).bit_length())
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.iota -= math.log(problem.delta)
        self.moves = np.zeros((S, A, S), dtype=np.int64)
        self.pending = []

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.moves[s, a, next_state] += 1
        n = int(self.moves[s, a].sum())
        if n.bit_count() == 1:
            self.pending.append((s, a, reward, self.moves[s, a] / n, n))
        while h == self.H - 1 and self.pending:
            self.sweep(*self.pending.pop())

    def sweep(self, s, a, reward, row, n):
        later = np.append(self.q[1:].max(axis=2) @ row, 0.0)
        bonus = np.arange(self.H)[::-1] * math.sqrt(self.iota / (2 * n))
        self.q[:, s, a] = np.minimum(self.q[:, s, a], reward + later + bonus)
