"""Q-learning with step size (H + 1)/(H + n) and the exact sum of its squared weights.

After n visits the average has fixed weights w that sum to 1, as the first step size is 1. By
Hoeffding's inequality the weighted mean of V* at the successors is more than (H - h - 1)
sqrt(iota sum(w^2) / 2) below its expectation with probability at most delta/(SAHK), for each of
the SAHK choices of entry and n. Otherwise V >= V* at all earlier times gives Q >= Q* now. Q is a
running minimum. Greedy: a row of step h changes only after the episode has acted at step h.
"""

import math
from itertools import product


class Agent:
    claims = ("optimism", "q-monotone", "greedy")

    def __init__(self, problem):
        self.H, self.actions = problem.horizon, range(problem.n_actions)
        keys = product(range(self.H), range(problem.n_states), self.actions)
        self.q = {key: float(self.H - key[0]) for key in keys}
        self.statistics = dict.fromkeys(self.q, (0, 0.0, 0.0))
        self.iota = math.log(len(self.q) * problem.episodes) - math.log(problem.delta)

    def act(self, h, s):
        return max(self.actions, key=lambda a: self.q[h, s, a])

    def observe(self, h, s, a, reward, next_state):
        span = self.H - h - 1
        future = max(self.q[h + 1, next_state, b] for b in self.actions) if span else 0.0
        n, mean, squares = self.statistics[h, s, a]
        rate = (self.H + 1) / (self.H + n + 1)
        mean += rate * (future - mean)
        squares = (1 - rate) ** 2 * squares + rate**2
        self.statistics[h, s, a] = n + 1, mean, squares
        bound = reward + mean + span * math.sqrt(self.iota * squares / 2)
        self.q[h, s, a] = min(self.q[h, s, a], bound)
