"""Bounds in integer units of 1/1024, rounded outwards, and updated at square counts.

optimism, lower-bound: an entry is updated at no more than isqrt(K) fixed counts. Hoeffding's
bound for V* on two sides, at each entry and count, fails with probability at most delta in all.
Otherwise induction keeps the samples on their sides of V*, and rounding only widens the
interval.

greedy, q-monotone: the action is an argmax of the integers, which `q` scales exactly, and an
update is a minimum with the old value.
"""

import math

import numpy as np

UNIT = 1024


class Agent:
    claims = ("optimism", "lower-bound", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        looks = math.isqrt(problem.episodes)
        self.H, self.iota = H, math.log(2 * H * S * A * looks) - math.log(problem.delta)
        self.low = np.zeros((H + 1, S, A), dtype=np.int32)
        self.high = self.low + UNIT * np.arange(H, -1, -1, dtype=np.int32)[:, None, None]
        self.tally = {}

    q = property(lambda self: self.high[:-1] / UNIT)
    q_lower = property(lambda self: self.low[:-1] / UNIT)

    def act(self, h, s):
        return int(self.high[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at = h, s, a
        tally = self.tally.setdefault(at, [0, 0, 0])
        tally[0] += 1
        tally[1] += int(self.low[h + 1, next_state].max())
        tally[2] += int(self.high[h + 1, next_state].max())
        n, low, high = tally
        if math.isqrt(n) ** 2 == n:
            radius = UNIT * (self.H - h - 1) * math.sqrt(self.iota / (2 * n))
            self.high[at] = min(int(self.high[at]), math.ceil(UNIT * reward + high / n + radius))
            self.low[at] = max(int(self.low[at]), math.floor(UNIT * reward + low / n - radius))
