"""Model-free KL upper bounds, found by bisection on the logarithm of the distance from the cap.

Optimism: V* / (H - h - 1) lies in [0, 1], so by the Chernoff-Hoeffding bound its expectation is at
most the largest u with n kl(mean, u) <= iota, except with probability exp(-iota). The union is over
SAH entries and K counts. That u rises with the mean, and by induction the targets are at least
those of V*. Bisection keeps the outer end of its bracket. Q is a running minimum, and a row changes
only after its action has been chosen.
"""

import math

import numpy as np


def kl_upper(mean, radius):
    if mean >= 1 - 1e-12:
        return 1.0
    log_rest = math.log1p(-mean)
    entropy = -(1 - mean) * log_rest - (mean * math.log(mean) if mean > 0 else 0.0)
    # Both ends are values of ln(1 - u). At the outer one, kl >= radius.
    outer, inner = -(radius + entropy) / (1 - mean), log_rest
    for _ in range(24):
        middle = (outer + inner) / 2
        kl = -entropy - (1 - mean) * middle - mean * math.log(-math.expm1(middle))
        if kl >= radius:
            outer = middle
        else:
            inner = middle
    return -math.expm1(outer)


class Agent:
    claims = ("optimism", "q-monotone", "greedy")

    def __init__(self, problem):
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros(shape) + np.arange(H, 0, -1)[:, None, None]
        self.n, self.total = np.zeros(shape), np.zeros(shape)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        at, left, future = (h, s, a), self.H - h - 1, 0.0
        if left:
            self.n[at] += 1
            self.total[at] += self.q[h + 1, next_state].max() / left
            n = float(self.n[at])
            future = left * kl_upper(float(self.total[at]) / n, self.iota / n)
        self.q[at] = min(self.q[at], reward + future)
