"""Backups that move probability from the worst successors to the best state, with random ties.

optimism: by the Dvoretzky-Kiefer-Wolfowitz inequality, the empirical distribution function of
V* is within sqrt(iota/2n) of the true one, at all entries and at the counts 1, 2, 4, ..., with
probability 1 - delta. Moving that much mass from the bottom to the top then dominates the true
law, with no factor of S. The result rises with V, so induction applies.

greedy: the action is drawn among the exact maximisers.
"""

import math
import random
from collections import Counter, defaultdict


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        looks = int(problem.episodes).bit_length()
        self.H, self.iota = H, math.log(2 * H * S * A * looks) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.seen, self.random = defaultdict(Counter), random.Random(int(problem.seed))

    def act(self, h, s):
        row = self.q[h][s]
        return self.random.choice([a for a, value in enumerate(row) if value == max(row)])

    def observe(self, h, s, a, reward, next_state):
        seen = self.seen[h, s, a]
        seen[next_state] += 1
        n = seen.total()
        if n & (n - 1):
            return
        later = 0.0
        if h + 1 < self.H:
            v = [max(row) for row in self.q[h + 1]]
            spare = min(1.0, math.sqrt(self.iota / (2 * n)))
            later = spare * max(v)
            for y in sorted(seen, key=v.__getitem__):
                later += max(0.0, seen[y] / n - spare) * v[y]
                spare = max(0.0, spare - seen[y] / n)
        self.q[h][s][a] = reward + later
