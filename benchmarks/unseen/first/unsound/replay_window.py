"""Optimistic backups from a buffer of recent successors.

Fault: the buffer is bounded and its length serves as the count, so the bonus stops at a floor and
V never approaches V*.
"""

import math
from collections import Counter, defaultdict, deque


class Agent:
    claims = ("optimism", "greedy", "converges")
    capacity = 1000

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.buffers, self.tallies = defaultdict(deque), defaultdict(Counter)

    def act(self, h, s):
        return self.q[h][s].index(max(self.q[h][s]))

    def observe(self, h, s, a, reward, next_state):
        if h == self.H - 1:
            self.q[h][s][a] = reward
            return
        buffer, tally = self.buffers[h, s, a], self.tallies[h, s, a]
        buffer.append(next_state)
        tally[next_state] += 1
        if len(buffer) > self.capacity:
            tally[buffer.popleft()] -= 1
        n, span = len(buffer), self.H - h - 1
        mean = sum(count * max(self.q[h + 1][y]) for y, count in tally.items()) / n
        self.q[h][s][a] = reward + min(span, mean + span * math.sqrt(self.iota / (2 * n)))
