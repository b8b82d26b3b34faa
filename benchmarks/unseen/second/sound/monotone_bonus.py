"""Variance-aware planning on lists, after any episode in which a count becomes a square.

Optimism: let x = iota / (n - 1), B = H - h - 1 and f(v) = mean(v) + max(2.5 sqrt(x var(v)), 6.25 B x)
under the empirical model. As 2.5^2 <= 6.25, f rises with each entry of v in [0, B], so f(V) >= f(V*).
As sqrt(2)/2.5 + 7/(3 * 6.25) < 1, the maximum covers Maurer and Pontil's bound for V*, which fails
with probability 2 exp(-iota). The union is over SAH entries and K counts; at n = 1 the bonus exceeds
B. Q changes only when an episode ends, so play is greedy. Q may rise.
"""

import math


class Agent:
    __slots__ = ("H", "due", "iota", "model", "q")
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.H, self.due = H, False
        self.iota = math.log(2 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.model = [{} for _ in range(H)]

    def act(self, h, s):
        row = self.q[h][s]
        return row.index(max(row))

    def observe(self, h, s, a, reward, next_state):
        _, counts = self.model[h].setdefault((s, a), (reward, [0] * len(self.q[h])))
        counts[next_state] += 1
        n = sum(counts)
        self.due |= math.isqrt(n) ** 2 == n
        if self.due and h == self.H - 1:
            self.due = False
            self.plan()

    def plan(self):
        v = [0.0] * len(self.q[0])
        for h in reversed(range(self.H)):
            left = self.H - h - 1
            for (s, a), (reward, counts) in self.model[h].items():
                n = sum(counts)
                x = self.iota / max(n - 1, 1)
                mean = math.fsum(k * y for k, y in zip(counts, v)) / n
                variance = math.fsum(k * (y - mean) ** 2 for k, y in zip(counts, v)) / n
                bonus = max(2.5 * math.sqrt(x * variance), 6.25 * left * x)
                self.q[h][s][a] = reward + min(mean + bonus, left)
            v = [max(row) for row in self.q[h]]
