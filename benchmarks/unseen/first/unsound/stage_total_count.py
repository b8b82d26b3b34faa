"""Stage-based Q-learning with a Hoeffding bonus.

Fault: the mean is over the last stage, but the bonus divides by the count over all stages.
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
        self.n = np.zeros((H, S, A))
        self.v = np.vstack([self.q.max(axis=2), np.zeros(S)])
        self.current_stage_length = np.full((H, S, A), H)
        self.in_stage, self.total = np.zeros((2, H, S, A))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at = h, s, a
        self.n[at] += 1
        self.in_stage[at] += 1
        self.total[at] += self.v[h + 1, next_state]
        length = self.current_stage_length[at]
        if self.in_stage[at] == length:
            bonus = (self.H - h - 1) * math.sqrt(self.iota / self.n[at])
            self.q[at] = min(self.q[at], reward + self.total[at] / length + bonus)
            self.v[h, s] = self.q[h, s].max()
            self.in_stage[at] = self.total[at] = 0
            self.current_stage_length[at] += length // self.H
