"""Q-learning in stages, with an object for each entry and `q` built on demand.

optimism: stage j of an entry is given the failure probability delta/(HSA j(j + 1)). These sum
to delta. Outside Hoeffding's events for V*, induction keeps every sample above V* and so Q
above Q*.

stage-growth, q-monotone: a value changes only as a stage ends, by a minimum with the old one.

greedy, switching-cost: the action is the first argmax, so it changes only after a stage has
ended at that step and state. The stages are UCB-Advantage's, so its bounds on their number
apply.
"""

import math
from dataclasses import dataclass


@dataclass
class Entry:
    value: float
    length: int
    stage: int = 1
    count: int = 0
    total: float = 0.0


class Agent:
    claims = ("optimism", "stage-growth", "q-monotone", "greedy", "switching-cost")

    def __init__(self, problem):
        H, S, A = problem.horizon, problem.n_states, problem.n_actions
        self.H, self.log = H, math.log(H * S * A) - math.log(problem.delta)
        self.entries = [
            [[Entry(float(H - h), H) for _ in range(A)] for _ in range(S)] for h in range(H)
        ]

    @property
    def q(self):
        return [[[entry.value for entry in row] for row in step] for step in self.entries]

    def act(self, h, s):
        values = [entry.value for entry in self.entries[h][s]]
        return values.index(max(values))

    def observe(self, h, s, a, reward, next_state):
        entry, span = self.entries[h][s][a], self.H - h - 1
        entry.count += 1
        if span:
            entry.total += max(later.value for later in self.entries[h + 1][next_state])
        if entry.count == entry.length:
            iota = self.log + math.log(entry.stage * (entry.stage + 1))
            bonus = span * math.sqrt(iota / (2 * entry.count))
            value = min(entry.value, reward + entry.total / entry.count + bonus)
            length = entry.length * (self.H + 1) // self.H
            self.entries[h][s][a] = Entry(value, length, entry.stage + 1)
