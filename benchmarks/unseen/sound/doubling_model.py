"""Value iteration on a model that is refreshed when a count reaches a power of two.

Optimism: The successors of an entry are independent draws, and V* of each lies in [0, R], with
R = H - h - 1. Only K.bit_length() counts are ever used for each of SAH entries, and iota covers
two-sided Hoeffding bounds for them all. Backward induction gives Q >= Q*. Q is monotone by the
minimum. Greedy: it plays an argmax, and a step's Q never changes within an episode before that
step is played.

Convergence: Q - Q* is at most twice the bonus plus the mean excess of the successors. The model
has at least half of the visits, so the bonus is within sqrt(2) of a constant over sqrt(n), and
any refresh replans everything.
"""

import math
from collections import Counter, defaultdict


class Agent:
    claims = ("optimism", "greedy", "q-monotone", "converges")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(2 * S * A * H * problem.episodes.bit_length()) - math.log(
            problem.delta
        )
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.visits = Counter()
        self.successors = defaultdict(Counter)
        self.model = [{} for _ in range(H)]
        self.stale = False

    def act(self, h, s):
        row = self.q[h][s]
        return row.index(max(row))

    def observe(self, h, s, a, reward, next_state):
        self.visits[h, s, a] += 1
        self.successors[h, s, a][next_state] += 1
        n = self.visits[h, s, a]
        if n & (n - 1) == 0:
            self.model[h][s, a] = reward, n, dict(self.successors[h, s, a])
            self.stale = True
        if self.stale and h == self.H - 1:
            self.plan()

    def plan(self):
        self.stale = False
        v = [0.0] * self.S
        for h in reversed(range(self.H)):
            for (s, a), (reward, n, counts) in self.model[h].items():
                mean = sum(count * v[y] for y, count in counts.items()) / n
                bonus = (self.H - h - 1) * math.sqrt(self.iota / (2 * n))
                self.q[h][s][a] = min(self.q[h][s][a], reward + mean + bonus)
            v = [max(row) for row in self.q[h]]
