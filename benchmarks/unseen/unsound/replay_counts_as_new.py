"""Q-learning by plain averages, which sweeps its last three episodes after each one.

Fault: a replayed transition raises the count as a new one does, so the bonus is sqrt(3) times
too small. Breaks `optimism`.
"""

import math
from collections import deque

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.n, self.total = np.zeros((H, S, A)), np.zeros((H, S, A))
        self.recent = deque(maxlen=3 * H)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.recent.append((h, s, a, reward, next_state))
        if h == self.H - 1:
            for transition in reversed(self.recent):
                self.learn(*transition)

    def learn(self, h, s, a, reward, next_state):
        later = self.q[h + 1, next_state].max() if h + 1 < self.H else 0.0
        at = h, s, a
        self.n[at] += 1
        self.total[at] += later
        bonus = (self.H - h - 1) * math.sqrt(self.iota / (2 * self.n[at]))
        self.q[at] = min(self.q[at], reward + self.total[at] / self.n[at] + bonus)
