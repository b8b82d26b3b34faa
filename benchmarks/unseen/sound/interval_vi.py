"""Upper and lower value iteration.

Optimism and the lower bound: The successors of an entry are independent draws, and V* of each
lies in [0, R], with R = H - h - 1. Two-sided Hoeffding bounds for SAH entries and K counts fail
with probability at most delta in all. Otherwise backward induction gives q_lower <= Q* <= Q.
Clipping the future to [0, R], and keeping the best bound so far, preserve both. Q is monotone
by the minimum. Greedy: it plays an argmax, and a step's Q never changes within an episode
before that step is played.

Convergence: on the same event, Q - Q* is at most twice the bonus plus the mean excess of the
successors. The bonus is a constant over sqrt(n), with no floor.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "greedy", "q-monotone", "converges")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(2 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.q_lower = np.zeros((H, S, A))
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
        v = v_lower = np.zeros(self.S)
        for h in reversed(range(self.H)):
            left = self.H - h - 1
            visits = self.counts[h].sum(axis=-1)
            n = np.maximum(visits, 1)
            p = self.counts[h] / n[..., None]
            bonus = left * np.sqrt(self.iota / (2 * n))
            upper = self.r[h] + np.minimum(p @ v + bonus, left)
            lower = self.r[h] + np.maximum(p @ v_lower - bonus, 0)
            self.q[h] = np.where(visits > 0, np.minimum(upper, self.q[h]), self.q[h])
            self.q_lower[h] = np.where(visits > 0, np.maximum(lower, self.q_lower[h]), 0.0)
            v = self.q[h].max(axis=-1)
            v_lower = self.q_lower[h].max(axis=-1)
