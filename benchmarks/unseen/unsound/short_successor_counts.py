"""One optimistic backup on the empirical model at every sixteenth visit.

Fault: successor counts are 16-bit and wrap to 0, while the visit count goes on. Breaks
`optimism` once one move has been made 65,536 times.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H = H
        self.iota = math.log(2 * H * S * A * problem.episodes) - math.log(problem.delta)
        self.q = np.zeros((H, S, A)) + np.arange(H, 0, -1)[:, None, None]
        self.v = np.zeros((H + 1, S)) + np.arange(H, -1, -1)[:, None]
        self.n = np.zeros((H, S, A), dtype=np.int64)
        self.moves = np.zeros((H, S, A, S), dtype=np.uint16)

    def act(self, h, s):
        return int(self.q[h, s].argmax())

    def observe(self, h, s, a, reward, next_state):
        self.n[h, s, a] += 1
        self.moves[h, s, a, next_state : next_state + 1] += np.uint16(1)
        n = self.n[h, s, a]
        if n % 16 == 0:
            later = (self.moves[h, s, a] * self.v[h + 1]).sum() / n
            bonus = self.H * math.sqrt(self.iota / n)
            self.q[h, s, a] = min(self.q[h, s, a], reward + later + bonus)
            self.v[h, s] = self.q[h, s].max()
