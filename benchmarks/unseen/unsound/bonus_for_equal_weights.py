"""Q-learning with step size (H + 1)/(H + n) and a Hoeffding bonus.

Fault: the bonus is that of a plain mean. These weights rest on the last n/H samples or so, and
need a further factor of sqrt(H). Breaks `optimism` at long horizons.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n = np.zeros((H, S, A))

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        later = min(self.H - h - 1, self.q[h + 1, next_state].max()) if h + 1 < self.H else 0.0
        self.n[h, s, a] += 1
        n = self.n[h, s, a]
        rate = (self.H + 1) / (self.H + n)
        bonus = (self.H - h - 1) * math.sqrt(self.iota / (2 * n))
        self.q[h, s, a] = (1 - rate) * self.q[h, s, a] + rate * (reward + later + bonus)
