"""Value iteration on disjoint batches that double, without knowing the number of episodes.

Batch j = 1, 2, ... of an entry is a fixed block of 2^(j-1) independent successors. Hoeffding's
inequality for V* on it fails with probability at most delta/(SAH j (j + 1)), and these sum to
delta. Otherwise backward induction gives optimism. Q changes only when an episode ends, so
actions are greedy.
"""

import math


class Agent:
    claims = ("optimism", "greedy")

    def __init__(self, problem):
        self.H, self.S, self.A = problem.horizon, problem.n_states, problem.n_actions
        self.log = math.log(self.H * self.S * self.A) - math.log(problem.delta)
        self.filling, self.finished, self.values = {}, {}, {}
        self.stale = False

    def q(self, h, s, a):
        return self.values.get((h, s, a), float(self.H - h))

    def act(self, h, s):
        return max(range(self.A), key=lambda a: self.q(h, s, a))

    def observe(self, h, s, a, reward, next_state):
        key = h, s, a
        j, size, counts = self.filling.get(key) or (1, 0, [0] * self.S)
        counts[next_state] += 1
        self.filling[key] = j, size + 1, counts
        if size + 1 == 2 ** (j - 1):
            self.finished[key] = j, reward, counts
            self.filling[key] = j + 1, 0, [0] * self.S
            self.stale = True
        if self.stale and h == self.H - 1:
            self.plan()

    def plan(self):
        self.stale = False
        for (h, s, a), (j, reward, counts) in sorted(self.finished.items(), reverse=True):
            n, span = sum(counts), self.H - h - 1
            future = span * math.sqrt((self.log + math.log(j * (j + 1))) / (2 * n))
            for y, count in enumerate(counts):
                if count and span:
                    future += count / n * max(self.q(h + 1, y, b) for b in range(self.A))
            self.values[h, s, a] = reward + min(future, span)
