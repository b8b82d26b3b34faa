"""Optimistic Q-learning on two-step returns, to pass rewards back faster.

Fault: the second reward is that of the action played, which is greedy for an optimistic Q and
need not be optimal. The return is therefore biased below Q*, and nothing corrects it.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.average, self.n = np.zeros(shape), np.zeros(shape)
        self.episode = []

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.episode.append((s, a, reward))
        if h == self.H - 1:
            for step in reversed(range(self.H)):
                self.learn(step)
            self.episode = []

    def learn(self, h):
        H = self.H
        at = (h, *self.episode[h][:2])
        target = sum(reward for _, _, reward in self.episode[h : h + 2])
        if h + 2 < H:
            target += self.q[h + 2, self.episode[h + 2][0]].max()
        self.n[at] += 1
        self.average[at] += (H + 1) / (H + self.n[at]) * (target - self.average[at])
        self.q[at] = min(H - h, self.average[at] + H * math.sqrt(H * self.iota / self.n[at]))
