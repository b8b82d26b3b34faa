"""Optimistic Q-learning with experience replay.

Fault: a replayed transition raises the count in the bonus as if it were a fresh sample.
"""

import math
import random
from collections import Counter, defaultdict


class Agent:
    claims = ("optimism", "greedy")
    replays = 10

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        updates = S * A * H * problem.episodes * (1 + self.replays)
        self.H, self.iota = H, math.log(updates) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.count, self.memory = Counter(), defaultdict(list)
        self.rng = random.Random(problem.seed)

    def act(self, h, s):
        row = self.q[h][s]
        return row.index(max(row))

    def observe(self, h, s, a, reward, next_state):
        memory = self.memory[h, s, a]
        memory.append(next_state)
        for successor in [next_state, *self.rng.choices(memory, k=self.replays)]:
            self.learn(h, s, a, reward, successor)

    def learn(self, h, s, a, reward, successor):
        H, left = self.H, self.H - h - 1
        self.count[h, s, a] += 1
        n = self.count[h, s, a]
        future = min(left, max(self.q[h + 1][successor])) if left else 0.0
        target = reward + future + left * math.sqrt(H * self.iota / n)
        rate = (H + 1) / (H + n)
        self.q[h][s][a] = (1 - rate) * self.q[h][s][a] + rate * target
