"""Optimistic averaging with a sparse table for each step.

Fault: a pair is numbered s * S + a where s * A + a is needed. With more actions than states,
different pairs share one record.
"""

import math


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.records = [{} for _ in range(H)]

    def index(self, s, a):
        return s * self.S + a

    def q(self, h, s, a):
        left = self.H - h - 1
        record = self.records[h].get(self.index(s, a))
        if record is None:
            return left + 1.0
        n, total = record
        return min(left + 1.0, total / n + left * math.sqrt(self.iota / (2 * n)))

    def act(self, h, s):
        return max(range(self.A), key=lambda a: self.q(h, s, a))

    def observe(self, h, s, a, reward, next_state):
        target = reward
        if h + 1 < self.H:
            target += max(self.q(h + 1, next_state, b) for b in range(self.A))
        record = self.records[h].setdefault(self.index(s, a), [0, 0.0])
        record[0] += 1
        record[1] += target
