"""Optimistic backups from a replay buffer for each entry.

Fault: a buffer holds 256 targets and the bonus uses its length. Q stays optimistic, but the
bonus stops shrinking when the buffer is full.
"""

import math
from collections import defaultdict, deque


class Agent:
    claims = ("optimism", "greedy", "converges")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.buffers = defaultdict(lambda: deque(maxlen=256))
        self.totals = defaultdict(float)

    def act(self, h, s):
        row = self.q[h][s]
        return row.index(max(row))

    def observe(self, h, s, a, reward, next_state):
        key, left = (h, s, a), self.H - h - 1
        future = max(self.q[h + 1][next_state]) if left else 0.0
        buffer = self.buffers[key]
        if len(buffer) == buffer.maxlen:
            self.totals[key] -= buffer[0]
        buffer.append(future)
        self.totals[key] += future
        n = len(buffer)
        upper = self.totals[key] / n + left * math.sqrt(self.iota / (2 * n))
        self.q[h][s][a] = reward + min(upper, left)
