"""Upper and lower value iteration with an empirical Bernstein bonus.

Optimism and the lower bound: The successors of an entry are independent draws, and V* of each
lies in [0, R], with R = H - h - 1. For n >= 2, Maurer and Pontil bound one side of the error of
their mean by sd sqrt(2 iota/(n - 1)) + 7 R iota/(3(n - 1)), except with probability 2
exp(-iota). Here sd is the empirical deviation of V*, with divisor n. Two sides, SAH entries and
K counts make delta. At n = 1 the bonus exceeds R. By induction V_lower <= V* <= V at the next
step, so the triangle inequality bounds sd by the deviation of V plus the root mean square of V
- V_lower. Q is monotone by the minimum. Greedy: it plays an argmax, and a step's Q never
changes within an episode before that step is played.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "greedy", "q-monotone")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(4 * S * A * H * problem.episodes) - math.log(problem.delta)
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
            variance = (p * (v - (p @ v)[..., None]) ** 2).sum(axis=-1)
            sd = np.sqrt(variance) + np.sqrt(p @ (v - v_lower) ** 2)
            x = self.iota / np.maximum(n - 1, 1)
            bonus = sd * np.sqrt(2 * x) + 7 * left * x / 3
            upper = self.r[h] + p @ v + bonus
            lower = self.r[h] + p @ v_lower - bonus
            self.q[h] = np.where(visits > 0, np.minimum(upper, self.q[h]), self.q[h])
            self.q_lower[h] = np.where(visits > 0, np.maximum(lower, self.q_lower[h]), 0.0)
            v = self.q[h].max(axis=-1)
            v_lower = self.q_lower[h].max(axis=-1)
