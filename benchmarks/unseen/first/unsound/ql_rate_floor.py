"""Q-learning with a Hoeffding bonus, in dicts.

Fault: the step size has a floor, so the noise stops shrinking while the bonus goes on doing so.
"""

import math


class Agent:
    claims = ("optimism", "greedy")
    min_rate = 0.02

    def __init__(self, problem):
        self.H, self.actions = problem.horizon, range(problem.n_actions)
        self.q = {
            (h, s, a): float(self.H - h)
            for h in range(self.H)
            for s in range(problem.n_states)
            for a in self.actions
        }
        self.visits = dict.fromkeys(self.q, 0)
        self.log = math.log(len(self.q) * problem.episodes) - math.log(problem.delta)

    def value(self, h, s):
        if h == self.H:
            return 0.0
        return min(self.H - h, max(self.q[h, s, a] for a in self.actions))

    def act(self, h, s):
        return max(self.actions, key=lambda a: self.q[h, s, a])

    def observe(self, h, s, a, reward, next_state):
        key = h, s, a
        self.visits[key] = t = self.visits[key] + 1
        alpha = max((self.H + 1) / (self.H + t), self.min_rate)
        bonus = (self.H - h - 1) * math.sqrt(self.H * self.log / t)
        target = reward + self.value(h + 1, next_state) + bonus
        self.q[key] = (1 - alpha) * self.q[key] + alpha * target
