"""Doubling stages with a reference that follows V until V is known to within 1.

Fault: the flag that settles the reference has no step index, so the first step to settle a
state freezes it at every step. Breaks `ref-closeness`.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "ref-monotone", "ref-closeness", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(4 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.q_lower = np.zeros((H, S, A))
        self.v, self.v_ref = self.q.max(axis=2), self.q.max(axis=2)
        self.settled = np.zeros(S, dtype=bool)
        self.n, self.due = np.zeros((H, S, A)), np.ones((H, S, A))
        self.visits, self.references = np.zeros((H, S, A)), np.zeros((H, S, A))
        self.stage = np.zeros((H, S, A, 3))  # sums of V, V - V_ref and the lower V

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at = h, s, a
        self.n[at] += 1
        self.visits[at] += 1
        if h + 1 < self.H:
            v, reference = self.v[h + 1, next_state], self.v_ref[h + 1, next_state]
            self.references[at] += reference
            self.stage[h, s, a, 0] += v
            self.stage[h, s, a, 1] += v - reference
            self.stage[h, s, a, 2] += self.q_lower[h + 1, next_state].max()
        if self.n[at] == self.due[at]:
            self.end_stage(h, s, a, reward)

    def end_stage(self, h, s, a, reward):
        at = h, s, a
        n, visits = self.n[at], self.visits[at]
        mean = self.stage[at] / n
        scale = (self.H - h - 1) * math.sqrt(self.iota / 2)
        radius = scale / math.sqrt(n)
        split = self.references[at] / visits + mean[1] + scale / math.sqrt(visits)
        self.q[at] = min(self.q[at], reward + min(mean[0], split) + radius)
        self.q_lower[at] = max(self.q_lower[at], reward + mean[2] - radius)
        self.v[h, s] = self.q[h, s].max()
        if not self.settled[s]:
            self.v_ref[h, s] = self.v[h, s]
            self.settled[s] = self.v[h, s] - self.q_lower[h, s].max() <= 1
        self.stage[at] = 0
        self.n[at], self.due[at] = 0, 2 * n
