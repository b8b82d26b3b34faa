"""Value iteration for MDPs with one transition kernel for all steps.

Optimism: the successors of a pair (s, a) are independent draws, whatever the step, and there
are at most KH of them. Hoeffding's bound for each of SA pairs, H functions V* and KH counts
fails with probability at most delta in all. A reward counts as 1 until it is seen. Backward
induction gives Q >= Q*. Q is monotone by the minimum. Greedy: it plays an argmax, and a step's
Q never changes within an episode before that step is played.
"""

import math

import numpy as np


class Agent:
    claims = ("optimism", "greedy", "q-monotone")
    assumes = ("stationary",)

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
