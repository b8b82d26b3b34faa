"""Plain averages of targets inside a time-uniform interval. Q is a function, with no table.

Bounds: by the normal mixture martingale, a sum of n centred draws from a range of length 1 stays
within sqrt((n + 1) ln(sqrt(n + 1) / p) / 2) of 0 for all n at once, except with probability p.
Here p = delta / SAH and the draws are V* / (H - h - 1). By induction the upper targets are at least
those of V*, and the lower ones at most. A row changes only after its action has been chosen, so
play is greedy, with ties going to the highest action.
"""

import math
from collections import namedtuple

Record = namedtuple("Record", "n reward high low")


class Agent:
    claims = ("optimism", "lower-bound", "greedy")

    def __init__(self, problem):
        self.S, self.A, self.H = problem.n_states, problem.n_actions, problem.horizon
        self.log_p = math.log(problem.delta) - math.log(self.S * self.A * self.H)
        self.records = {}

    def interval(self, h, s, a):
        if h == self.H:
            return 0.0, 0.0
        if (h, s, a) not in self.records:
            return 0.0, float(self.H - h)
        n, reward, high, low = self.records[h, s, a]
        left = self.H - h - 1
        width = left * math.sqrt((n + 1) * (math.log(n + 1) / 2 - self.log_p) / 2)
        return reward + max((low - width) / n, 0.0), reward + min((high + width) / n, left)

    def q(self, h, s, a):
        return self.interval(h, s, a)[1]

    @property
    def q_lower(self):
        return [
            [[self.interval(h, s, a)[0] for a in range(self.A)] for s in range(self.S)]
            for h in range(self.H)
        ]

    def act(self, h, s):
        return max(range(self.A), key=lambda a: (self.q(h, s, a), a))

    def observe(self, h, s, a, reward, next_state):
        lows, highs = zip(*(self.interval(h + 1, next_state, b) for b in range(self.A)))
        n, _, high, low = self.records.get((h, s, a), Record(0, reward, 0.0, 0.0))
        self.records[h, s, a] = Record(n + 1, reward, high + max(highs), low + max(lows))
