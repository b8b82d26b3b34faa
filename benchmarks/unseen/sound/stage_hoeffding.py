"""Stage-based Q-learning in plain Python.

Optimism: The successors of an entry are independent draws, and V* of each lies in [0, R], with
R = H - h - 1. The stages are fixed ranges of visits, at most K for each of SAH entries, so two-
sided Hoeffding bounds hold for all of them with probability 1 - delta. By induction over time
each target is at least Q*. Q is monotone by the minimum, and changes only as a stage ends.
Greedy: it plays an argmax, and a step's Q never changes within an episode before that step is
played.

Switching: the lowest argmax changes only with Q. Lengths start at H and grow by a factor of at
least 1 + 1/2H, so N visits finish at most 4H ln(N/2H^2 + 1) stages. Concavity gives the total.

Convergence: Q - Q* is at most twice the bonus plus the successors' mean excess in the last
stage. That stage holds a share of the visits that tends to 1/(H + 1), so both fall as
1/sqrt(n).
"""

import math


class Agent:
    claims = ("optimism", "greedy", "q-monotone", "stage-growth", "switching-cost", "converges")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(2 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.stages = {}

    def act(self, h, s):
        row = self.q[h][s]
        return row.index(max(row))

    def observe(self, h, s, a, reward, next_state):
        left = self.H - h - 1
        stage = self.stages.setdefault((h, s, a), {"length": self.H, "n": 0, "total": 0.0})
        stage["n"] += 1
        stage["total"] += max(self.q[h + 1][next_state]) if left else 0.0
        if stage["n"] == stage["length"]:
            bonus = left * math.sqrt(self.iota / (2 * stage["n"]))
            target = reward + stage["total"] / stage["n"] + bonus
            self.q[h][s][a] = min(self.q[h][s][a], target)
            stage.update(length=stage["n"] + stage["n"] // self.H, n=0, total=0.0)
