"""Backups that take the best model in an L1 ball, in lists.

Half the L1 distance between the true and the empirical row is the largest excess of true over
empirical mass on a set of states. By Hoeffding's inequality and a union over the 2^S sets, SAH
entries and K counts, it is always at most sqrt(iota/2n) with probability 1 - delta. The true row
is then in the ball, so V >= V* gives Q >= Q*. Q is a running minimum. Greedy: a row of step h
changes only after the episode has acted at step h.
"""

import math


class Agent:
    claims = ("optimism", "q-monotone", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.S = S
        self.iota = math.log(2**S * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.v = [[float(H - h)] * S for h in range(H + 1)]
        self.counts = {}

    def act(self, h, s):
        return self.q[h][s].index(self.v[h][s])

    def observe(self, h, s, a, reward, next_state):
        counts = self.counts.setdefault((h, s, a), [0] * self.S)
        counts[next_state] += 1
        n, best = sum(counts), max(self.v[h + 1])
        spare, future = math.sqrt(self.iota / (2 * n)), 0.0
        for value, count in sorted(zip(self.v[h + 1], counts)):
            moved = min(spare, count / n)
            spare -= moved
            future += moved * best + (count / n - moved) * value
        self.q[h][s][a] = min(self.q[h][s][a], reward + future)
        self.v[h][s] = max(self.q[h][s])
