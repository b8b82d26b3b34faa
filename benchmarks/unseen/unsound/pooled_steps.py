"""Value iteration for MDPs whose transitions may depend on the step.

Fault: the transition counts have no step index, as in code written for one shared kernel, yet
the agent does not assume stationarity.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.S, self.A, self.H = S, A, H
        self.iota = math.log(S * A * H * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.counts = np.zeros((S, A, S))
        self.r = np.ones((H, S, A))  # 1 until it has been seen

    def act(self, h, s):
        return int(np.argmax(self.q[h, s]))

    def observe(self, h, s, a, reward, next_state):
        self.r[h, s, a] = reward
        if h < self.H - 1:
            self.counts[s, a, next_state] += 1
            return
        visits = self.counts.sum(axis=2)
        n = np.maximum(visits, 1)
        v = np.zeros(self.S)
        for left, step in enumerate(reversed(range(self.H))):
            future = self.counts @ v / n + left * np.sqrt(self.iota / (2 * n))
            future = np.where(visits > 0, np.minimum(future, left), left)
            self.q[step] = np.minimum(self.q[step], self.r[step] + future)
            v = self.q[step].max(axis=1)
