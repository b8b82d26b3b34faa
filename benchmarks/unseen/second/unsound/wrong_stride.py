"""Model-based value iteration with a sparse model, keyed by a flat index.

Fault: the index of (s, a) is s * S + a rather than s * A + a. With more actions than states,
different pairs share their successor counts.
"""

import math
from collections import Counter, defaultdict


class Agent:
    claims = ("optimism", "q-monotone", "greedy")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.H = S, H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.model = [defaultdict(Counter) for _ in range(H)]

    def act(self, h, s):
        row = self.q[h][s]
        return row.index(max(row))

    def observe(self, h, s, a, reward, next_state):
        successors = self.model[h][s * self.S + a]
        successors[next_state] += 1
        n, left = sum(successors.values()), self.H - h - 1
        total = sum(k * max(self.q[h + 1][y]) for y, k in successors.items()) if left else 0.0
        value = reward + total / n + left * math.sqrt(self.iota / n)
        self.q[h][s][a] = min(self.q[h][s][a], value)
