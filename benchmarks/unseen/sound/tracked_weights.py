"""Q-learning with step size n^(-0.7), which tracks the sum of its squared weights.

optimism: the weights after n visits are fixed numbers that sum to 1. By Hoeffding's inequality
the weighted mean of V* falls short by more than span sqrt(iota sum(w^2)/2) with probability at
most delta/(HSAK). Otherwise, by induction, the samples are at least V* and Q is at least Q*.

greedy: the action is an argmax, the last one among ties.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.cells = np.zeros((H, S, A, 3))  # count, mean, sum of squared weights

    def act(self, h, s):
        return self.q.shape[2] - 1 - int(self.q[h, s, ::-1].argmax())

    def observe(self, h, s, a, reward, next_state):
        later = self.q[h + 1, next_state].max() if h + 1 < self.H else 0.0
        cell, span = self.cells[h, s, a], self.H - h - 1
        cell[0] += 1
        rate = cell[0] ** -0.7
        cell[1] += rate * (later - cell[1])
        cell[2] = (1 - rate) ** 2 * cell[2] + rate**2
        self.q[h, s, a] = reward + min(span, cell[1] + span * math.sqrt(self.iota * cell[2] / 2))
