"""Q-learning in stages that grow by 1 + 1/H, with a Hoeffding bonus.

Fault: ties go to the action tried least in its stage, so the action changes between stage ends.
Breaks `switching-cost`.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone", "stage-growth", "switching-cost")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n, self.total = np.zeros((H, S, A)), np.zeros((H, S, A))
        self.current_stage_length = np.full((H, S, A), H)

    def act(self, h, s):
        best = self.q[h, s] == self.q[h, s].max()
        return int(np.where(best, self.n[h, s], np.inf).argmin())

    def observe(self, h, s, a, reward, next_state):
        later = self.q[h + 1, next_state].max() if h + 1 < self.H else 0.0
        at = h, s, a
        self.n[at] += 1
        self.total[at] += later
        n = self.current_stage_length[at]
        if self.n[at] == n:
            bonus = 2 * self.H * math.sqrt(self.iota / n)
            self.q[at] = min(self.q[at], reward + self.total[at] / n + bonus)
            self.n[at] = self.total[at] = 0
            self.current_stage_length[at] += n // self.H
