"""Bounds that hold at all counts at once, with no K in them. The step is the last axis in storage.

optimism, lower-bound: an entry's centred samples of V*/span are sub-Gaussian with variance 1/4.
By the normal mixture martingale and Ville's inequality, the size of their sum ever passes
sqrt((n + 1)(ln(n + 1) + 2 ln(HSA/delta)))/2 with probability at most delta/(HSA). Otherwise, by
induction, the upper samples are at least V* and the lower ones at most V*.

greedy, q-monotone: the action is an argmax, and an update is a minimum with the old value.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H, self.log = H, 2 * (math.log(H * S * A) - math.log(problem.delta))
        self.box = np.zeros((2, S, A, H + 1))
        self.box[1] += np.arange(H, -1, -1)
        self.sums = np.zeros((3, S, A, H))

    @property
    def q(self):
        return self.box[1, :, :, :-1].transpose(2, 0, 1)

    @property
    def q_lower(self):
        return self.box[0, :, :, :-1].transpose(2, 0, 1)

    def act(self, h, s):
        return self.box[1, s, :, h].argmax()

    def observe(self, h, s, a, reward, next_state):
        sums, box = self.sums[:, s, a, h], self.box[:, s, a, h]
        sums[0] += self.box[0, next_state, :, h + 1].max()
        sums[1] += self.box[1, next_state, :, h + 1].max()
        sums[2] += 1
        n = sums[2]
        width = (self.H - h - 1) / 2 * math.sqrt((n + 1) * (math.log(n + 1) + self.log))
        box[0] = max(box[0], reward + (sums[0] - width) / n)
        box[1] = min(box[1], reward + (sums[1] + width) / n)
