"""Q-learning with step size 1/n and Robbins's normal-mixture boundary.

Scaled to [0, 1], the centred values of V* at an entry's successors are sub-Gaussian with variance
1/4. By Ville's inequality for the normal mixture, their sum ever exceeds sqrt((n + rho) (2
ln(SAH/delta) + ln(1 + n/rho))) / 2 in size with probability at most delta/(SAH), so no union over
n is needed. Otherwise v_lower <= V* <= v at earlier times gives q_lower <= Q* <= q. The policy is
the highest argmax. Greedy: a row of step h changes only after the episode has acted at step h.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "greedy")
    rho = 20

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H, self.A = H, A
        self.log = math.log(S * A * H) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.q_lower, self.n, self.high, self.low = np.zeros((4, H, S, A))
        self.policy = np.full((H, S), A - 1)

    def act(self, h, s):
        return int(self.policy[h, s])

    def observe(self, h, s, a, reward, next_state):
        at, span = (h, s, a), self.H - h - 1
        self.n[at] += 1
        n = self.n[at]
        if span:
            self.high[at] += (self.q[h + 1, next_state].max() - self.high[at]) / n
            self.low[at] += (self.q_lower[h + 1, next_state].max() - self.low[at]) / n
        boundary = math.sqrt((n + self.rho) * (2 * self.log + math.log1p(n / self.rho))) / 2
        self.q[at] = reward + min(self.high[at] + span * boundary / n, span)
        self.q_lower[at] = reward + max(self.low[at] - span * boundary / n, 0.0)
        self.policy[h, s] = self.A - 1 - self.q[h, s, ::-1].argmax()
