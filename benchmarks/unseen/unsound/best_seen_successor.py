"""Backups over a ball of models, as in UCRL2, on a sparse model. An entry waits for 20 visits.

Fault: the spare probability goes to the best successor seen so far, and not to the best state.
Breaks `optimism` where a good successor is rare.
"""

import math
from collections import Counter, defaultdict


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.log = S * math.log(2) + math.log(H * S * A * problem.episodes)
        self.log -= math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.seen = defaultdict(Counter)

    def act(self, h, s):
        return self.q[h][s].index(max(self.q[h][s]))

    def value(self, h, s):
        return max(self.q[h][s]) if h < self.H else 0.0

    def observe(self, h, s, a, reward, next_state):
        row = self.seen[h, s, a]
        row[next_state] += 1
        n = sum(row.values())
        if n % 20:
            return
        outcomes = sorted((self.value(h + 1, y), count / n) for y, count in row.items())
        spare = min(1.0, math.sqrt(self.log / (2 * n)))
        later = spare * outcomes[-1][0]
        for value, p in outcomes:
            taken = min(p, spare)
            spare -= taken
            later += (p - taken) * value
        self.q[h][s][a] = reward + later
