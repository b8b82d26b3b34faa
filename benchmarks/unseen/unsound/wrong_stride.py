"""Q-learning by plain averages, with its sums in flat lists.

Fault: the flat index has stride S where it needs A, so entries share their sums when there are
more actions than states. Breaks `optimism`.
"""

import math


class Agent:
    claims = ("optimism", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H, self.S = H, S
        self.iota = math.log(H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        size = H * S * max(S, A)
        self.n, self.total = [0] * size, [0.0] * size

    def act(self, h, s):
        row = self.q[h][s]
        return max(range(len(row)), key=row.__getitem__)

    def observe(self, h, s, a, reward, next_state):
        i = (h * self.S + s) * self.S + a
        self.n[i] += 1
        self.total[i] += reward + (max(self.q[h + 1][next_state]) if h + 1 < self.H else 0)
        bound = self.total[i] / self.n[i] + self.H * math.sqrt(self.iota / self.n[i])
        self.q[h][s][a] = min(self.q[h][s][a], bound)
