"""Value iteration with upper and lower bounds and Hoeffding's exact constant.

The first n successors of an entry are independent draws, and V* of the next step lies in [0, H -
h - 1]. Their mean of V* errs on a given side by more than the width with probability at most
exp(-iota) = delta/(2SAHK); there are 2SAHK choices of side, entry and n. Otherwise backward
induction gives q_lower <= Q* <= q, since a backup is monotone in V. Rewards are deterministic, so
one visit reveals them. Q is a running minimum, and it changes only when an episode ends, so
actions are greedy.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "q-monotone", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))
        self.reward = np.zeros((H, S, A))
        self.successors = np.zeros((H, S, A, S))
        self.q_lower = np.zeros((H, S, A))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.n[h, s, a] += 1
        self.reward[h, s, a] = reward
        self.successors[h, s, a, next_state] += 1
        if h < self.H - 1:
            return
        upper = lower = np.zeros(self.q.shape[1])
        for t in reversed(range(self.H)):
            seen, n = self.n[t] > 0, np.maximum(self.n[t], 1)
            width = (self.H - t - 1) * np.sqrt(self.iota / (2 * n))
            high = self.reward[t] + self.successors[t] @ upper / n + width
            low = self.reward[t] + self.successors[t] @ lower / n - width
            self.q[t] = np.where(seen, np.minimum(self.q[t], high), self.q[t])
            self.q_lower[t] = np.where(seen, np.maximum(self.q_lower[t], low), 0.0)
            upper, lower = self.q[t].max(axis=1), self.q_lower[t].max(axis=1)
