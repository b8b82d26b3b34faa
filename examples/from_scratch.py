"""UCB-Advantage in plain Python, with no base class and no numpy.

ucbadv check examples/from_scratch.py:Agent --against ucb-advantage
"""

import math
from collections import defaultdict


class Samples:
    """The count, mean and variance of some numbers."""

    def __init__(self):
        self.count, self.total, self.squares = 0, 0.0, 0.0

    def add(self, x, times):
        self.count += times
        self.total += times * x
        self.squares += times * x * x

    def mean(self):
        return self.total / self.count

    def variance(self):
        return max(0.0, self.squares / self.count - self.mean() ** 2)


class Agent:
    claims = ("optimism", "q-monotone", "stage-growth", "switching-cost", "greedy")
    claims += ("ref-monotone", "ref-accuracy")  # only `leap` gets as far as the proof's n0

    def __init__(self, problem, n0=None):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        T = problem.episodes * H
        self.H = H
        self.iota = math.log(2 * (4 * T * (H**2 * T**3 + 3) + T)) - math.log(problem.delta)
        self.beta = H**-0.5
        self.n0 = n0 or math.ceil(57610 * S * A * H**6 * self.iota)
        self.q = [[[float(H - h)] * A for s in range(S)] for h in range(H)]
        self.v = [[float(H - h)] * S for h in range(H)] + [[0.0] * S]
        self.v_ref = [[float(H)] * S for h in range(H)]
        self.state_visits = defaultdict(int)
        self.stage_length = defaultdict(lambda: H)
        self.references = defaultdict(Samples)  # over all stages
        self.values = defaultdict(Samples)  # over the current stage
        self.advantages = defaultdict(Samples)  # likewise

    def act(self, h, s):
        row = self.q[h][s]
        return row.index(max(row))

    def observe(self, h, s, a, reward, next_state):
        key = h, s, a
        self.observe_many(h, s, a, reward, next_state, 1)
        if self.values[key].count == self.stage_length[key]:
            self.update(h, s, a, reward)
        if self.state_visits[h, s] == self.n0:
            self.v_ref[h][s] = self.v[h][s]

    def observe_many(self, h, s, a, reward, next_state, count):
        """The running sums. With this and `visits_to_update`, it runs on `leap` (docs/leap.md)."""
        key = h, s, a
        value = self.v[h + 1][next_state]
        reference = self.v_ref[h + 1][next_state] if h + 1 < self.H else 0.0
        self.references[key].add(reference, count)
        self.values[key].add(value, count)
        self.advantages[key].add(value - reference, count)
        self.state_visits[h, s] += count

    def visits_to_update(self, h, s, a):
        to_stage_end = self.stage_length[h, s, a] - self.values[h, s, a].count
        to_n0 = self.n0 - self.state_visits[h, s]
        return max(1, min(to_stage_end, to_n0 if to_n0 > 0 else math.inf))

    def update(self, h, s, a, reward):
        key, H, iota = (h, s, a), self.H, self.iota
        references = self.references[key]
        values = self.values.pop(key)
        advantages = self.advantages.pop(key)
        n, m = references.count, values.count
        b_bar = 2 * math.sqrt(H * H * iota / m)
        b = 2 * math.sqrt(references.variance() * iota / n)
        b += 2 * math.sqrt(advantages.variance() * iota / m)
        b += 5 * H * (iota / n + iota / m + (iota / n) ** 0.75 + (iota / m) ** 0.75)
        standard = reward + values.mean() + b_bar
        advantage = reward + references.mean() + advantages.mean() + b
        self.q[h][s][a] = min(standard, advantage, self.q[h][s][a])
        self.v[h][s] = max(self.q[h][s])
        self.stage_length[key] += self.stage_length[key] // H
