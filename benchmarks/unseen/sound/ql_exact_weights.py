"""Q-learning with step size (H + 1)/(H + n) and the exact sum of squared weights.

Optimism: The successors of an entry are independent draws, and V* of each lies in [0, R], with
R = H - h - 1. The weights of n targets depend on n alone and sum to 1, since the first step
size is 1. With W the sum of their squares, Hoeffding bounds the weighted error by R sqrt(iota
W/2), on both sides and for all SAH entries and K counts, with probability 1 - delta. By
induction over time each target is at least r + V* of its successor, so Q >= Q*. Q is monotone
by the minimum. Greedy: it plays an argmax, and a step's Q never changes within an episode
before that step is played.

Convergence: Q - Q* is at most twice the bonus plus the weighted excess of the successors. W <=
2H/n, and the weight of the first i targets falls as (i/n)^(H + 1), so both terms fall as
1/sqrt(n).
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
        self.n = np.zeros((H, S, A), dtype=np.int64)
        self.mean = np.zeros((H, S, A))
        self.squares = np.zeros((H, S, A))

    def act(self, h, s):
        return int(np.argmax(self.q[h, s]))

    def observe(self, h, s, a, reward, next_state):
        at, left = (h, s, a), self.H - h - 1
        self.n[at] += 1
        n = int(self.n[at])
        rate = (self.H + 1) / (self.H + n)
        future = min(left, self.q[h + 1, next_state].max()) if left else 0.0
        self.mean[at] += rate * (future - self.mean[at])
        self.squares[at] = (1 - rate) ** 2 * self.squares[at] + rate**2
        bonus = left * math.sqrt(self.iota * self.squares[at] / 2)
        self.q[at] = min(self.q[at], reward + self.mean[at] + bonus)
