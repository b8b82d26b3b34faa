"""KL-UCB on doubling stages, in lists, with no slack in its constant.

optimism: an entry finishes at most J = bit_length(K) stages. By Chernoff's bound, a stage's
mean of V*/(H - h - 1) has a KL index below its expectation with probability at most
delta/(HSAJ). Otherwise, by induction, the samples are at least V*, and the index rises with the
mean.

greedy, q-monotone: the action is an argmax, and an update is a minimum with the old value.
"""

import math


def index(p, budget):
    """Rounds up the largest q with kl(p, q) <= budget."""
    low, high = p, 1.0
    while high - low > 1e-13:
        q = (low + high) / 2
        kl = (p * math.log(p / q) if p > 0 else 0.0) + (1 - p) * math.log((1 - p) / (1 - q))
        low, high = (q, high) if kl <= budget else (low, q)
    return min(1.0, high + 1e-10)


class Agent:
    claims = ("optimism", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        stages = int(problem.episodes).bit_length()
        self.H, self.iota = H, math.log(H * S * A * stages) - math.log(problem.delta)
        self.q = [[[float(H - h)] * A for _ in range(S)] for h in range(H)]
        self.stages = {}

    def act(self, h, s):
        return max(enumerate(self.q[h][s]), key=lambda pair: pair[1])[0]

    def observe(self, h, s, a, reward, next_state):
        span = self.H - h - 1
        due, n, total = self.stages.get((h, s, a), (1, 0, 0.0))
        n, total = n + 1, total + (max(self.q[h + 1][next_state]) / span if span else 0.0)
        if n == due:
            bound = reward + span * index(min(1.0, total / n), self.iota / n)
            self.q[h][s][a] = min(self.q[h][s][a], bound)
            due, n, total = 2 * due, 0, 0.0
        self.stages[h, s, a] = due, n, total
