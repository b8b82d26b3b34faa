"""Stage-based Q-learning with a Hoeffding bonus, in lists.

Fault: stage i has length floor(H (1 + 1/H)^i), rounded once, whereas the schedule rounds at every
stage. The two agree at first and then drift apart.
"""

import math


class Agent:
    claims = ("optimism", "q-monotone", "stage-growth", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.stages = {}  # (h, s, a): [index, count, sum]

    def act(self, h, s):
        row = self.q[h][s]
        return row.index(max(row))

    def observe(self, h, s, a, reward, next_state):
        H = self.H
        stage = self.stages.setdefault((h, s, a), [0, 0, 0.0])
        stage[1] += 1
        stage[2] += max(self.q[h + 1][next_state]) if h + 1 < H else 0.0
        index, count, total = stage
        if count == H * (H + 1) ** index // H**index:
            bound = reward + total / count + (H - h) * math.sqrt(self.iota / (2 * count))
            self.q[h][s][a] = min(self.q[h][s][a], bound)
            stage[:] = index + 1, 0, 0.0
