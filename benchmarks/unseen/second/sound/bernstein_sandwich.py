"""Upper and lower bounds with an empirical Bernstein bonus, and a reference that settles early.

Bounds: with x = iota / (n - 1), Maurer and Pontil's inequality puts the empirical mean of V* within
sqrt(2 x var(V*)) + 7 (H - h - 1) x / 3 of its expectation, except with probability 4 exp(-iota) for
both sides. The union is over SAH entries and K counts; at n = 1 the bonus exceeds the whole range.
If V_lower <= V* <= V, then sd(V*) <= sd(V) + rms(V - V_lower), which carries the induction.

Q is a running minimum, and a row changes only after its action has been chosen. V_ref follows V
until V - V_lower <= 2 and then stays, so it never rises, and 0 <= V_ref - V <= 2 as V >= V_lower.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "lower-bound", "q-monotone", "ref-monotone", "ref-closeness", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(4 * S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.q_lower, self.counts = np.zeros(shape), np.zeros((*shape, S))
        self.v_ref, self.settled = self.q.max(axis=2), np.zeros((H, S), bool)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at, left = (h, s, a), self.H - h - 1
        high = low = 0.0
        if left:
            self.counts[at][next_state] += 1
            n = self.counts[at].sum()
            p, x = self.counts[at] / n, self.iota / max(n - 1, 1)
            upper, lower = self.q[h + 1].max(axis=1), self.q_lower[h + 1].max(axis=1)
            spread = math.sqrt(p @ (upper - p @ upper) ** 2) + math.sqrt(p @ (upper - lower) ** 2)
            bonus = spread * math.sqrt(2 * x) + 7 * left * x / 3
            high, low = min(p @ upper + bonus, left), max(p @ lower - bonus, 0.0)
        self.q[at] = min(self.q[at], reward + high)
        self.q_lower[at] = max(self.q_lower[at], reward + low)
        if not self.settled[h, s]:
            self.v_ref[h, s] = self.q[h, s].max()
            self.settled[h, s] = self.v_ref[h, s] - self.q_lower[h, s].max() <= 2
