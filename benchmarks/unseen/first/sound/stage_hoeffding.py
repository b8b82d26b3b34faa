"""Stage-based Q-learning with Hoeffding's exact constant.

An entry has at most K stages, each a fixed block of its independent successors. A block's mean of
V* is more than the bonus too low with probability at most delta/(SAHK). Otherwise V >= V* at
earlier times gives Q >= Q*. Q is a running minimum that changes only when a stage ends, and the
lowest argmax switches only then. Stages start at H and grow by at least 1 + 1/(2H), so N visits
finish at most 4H ln(N/2H + 1) of them; Jensen's inequality gives the total. Greedy: a row of step
h changes only after the episode has acted at step h.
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

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at = h, s, a
        self.in_stage[at] += 1
        self.total[at] += self.v[h + 1, next_state]
        length = self.current_stage_length[at]
        if self.in_stage[at] == length:
            bonus = (self.H - h - 1) * math.sqrt(self.iota / (2 * length))
            self.q[at] = min(self.q[at], reward + self.total[at] / length + bonus)
            self.v[h, s] = self.q[h, s].max()
            self.in_stage[at] = self.total[at] = 0
            self.current_stage_length[at] += length // self.H
