"""Q-learning by plain averages, in dicts.

Fault: each step has its own mean, but the count in the bonus is shared by all steps. Breaks
`optimism` at a step where a state is rare, if it is common at another.
"""

import math
from collections import Counter


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.means, self.tries = {}, Counter()

    def act(self, h, s):
        return self.q[h][s].index(max(self.q[h][s]))

    def observe(self, h, s, a, reward, next_state):
        target = reward + (max(self.q[h + 1][next_state]) if h + 1 < self.H else 0)
        n, mean = self.means.get((h, s, a), (0, 0.0))
        mean += (target - mean) / (n + 1)
        self.means[h, s, a] = n + 1, mean
        self.tries[s, a] += 1
        bonus = (self.H - h) * math.sqrt(self.iota / self.tries[s, a])
        self.q[h][s][a] = min(self.H - h, mean + bonus)
