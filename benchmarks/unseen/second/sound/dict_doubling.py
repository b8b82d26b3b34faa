"""Sparse model-based backups, made when a count reaches a power of two. Q is a dict.

Optimism: for one (h, s, a) and one n, Hoeffding's inequality puts the mean of V* over the first n
successors within (H - h - 1) sqrt(iota / 2n) below its expectation, except with probability
exp(-iota). There are SAH entries and at most bit_length(K) powers of two, which iota covers. On
that event V >= V* gives a new Q >= Q*. Q is a running minimum, and a row changes only after its
action has been chosen, so it is monotone and greedy.
"""

import math
from collections import Counter, defaultdict
from itertools import product


class Agent:
    claims = ("optimism", "q-monotone", "greedy")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.H, self.actions = H, range(A)
        self.iota = math.log(S * A * H * problem.episodes.bit_length()) - math.log(problem.delta)
        self.q = {key: float(H - key[0]) for key in product(range(H), range(S), range(A))}
        self.successors = defaultdict(Counter)

    def act(self, h, s):
        return max(self.actions, key=lambda a: self.q[h, s, a])

    def value(self, h, s):
        return max(self.q[h, s, a] for a in self.actions) if h < self.H else 0.0

    def observe(self, h, s, a, reward, next_state):
        seen = self.successors[h, s, a]
        seen[next_state] += 1
        n = sum(seen.values())
        if n & (n - 1) == 0:
            mean = sum(k * self.value(h + 1, y) for y, k in seen.items()) / n
            bonus = (self.H - h - 1) * math.sqrt(self.iota / (2 * n))
            self.q[h, s, a] = min(self.q[h, s, a], reward + mean + bonus)
