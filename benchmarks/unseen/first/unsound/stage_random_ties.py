"""Stage-based Q-learning with a Hoeffding bonus and a low switching cost.

Fault: ties are broken afresh at each visit, so the action switches in the middle of a stage.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "q-monotone", "stage-growth", "switching-cost", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])
        self.current_stage_length = np.full((H, S, A), H)
        self.in_stage, self.total = np.zeros((2, H, S, A))
        self.rng = np.random.default_rng(problem.seed)

    def act(self, h, s):
        best = np.flatnonzero(self.q[h, s] == self.v[h, s])
        return int(best[self.rng.integers(len(best))])

    def observe(self, h, s, a, reward, next_state):
        at = h, s, a
        self.in_stage[at] += 1
        self.total[at] += self.v[h + 1, next_state]
        length = self.current_stage_length[at]
        if self.in_stage[at] == length:
            bonus = (self.H - h) * math.sqrt(self.iota / length)
            self.q[at] = min(self.q[at], reward + self.total[at] / length + bonus)
            self.v[h, s] = self.q[h, s].max()
            self.in_stage[at] = self.total[at] = 0
            self.current_stage_length[at] += length // self.H
