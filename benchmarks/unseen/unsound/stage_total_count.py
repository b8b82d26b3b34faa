"""Stage-based Q-learning with a Hoeffding bonus.

Fault: the target is the mean over the last stage, but the bonus divides by all visits so far,
about H + 1 times as many.
"""

import math


class Agent:
    claims = ("optimism", "greedy", "q-monotone", "stage-growth")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.stages = {}

    def act(self, h, s):
        row = self.q[h][s]
        return row.index(max(row))

    def observe(self, h, s, a, reward, next_state):
        left = self.H - h - 1
        stage = self.stages.setdefault(
            (h, s, a), {"length": self.H, "n": 0, "total": 0.0, "visits": 0}
        )
        stage["visits"] += 1
        stage["n"] += 1
        stage["total"] += max(self.q[h + 1][next_state]) if left else 0.0
        if stage["n"] == stage["length"]:
            bonus = left * math.sqrt(self.iota / (2 * stage["visits"]))
            target = reward + stage["total"] / stage["n"] + bonus
            self.q[h][s][a] = min(self.q[h][s][a], target)
            stage.update(length=stage["n"] + stage["n"] // self.H, n=0, total=0.0)
