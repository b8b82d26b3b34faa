"""Stage-based Q-learning with one dataclass for each entry, and Q as a property.

Optimism: a stage is a fixed range of an entry's visits, so Hoeffding's inequality bounds its mean
of V*, which lies in [0, H - h - 1], except with probability exp(-iota). There are at most SAHK
stages. By induction the targets are at least those of V*. Q is a running minimum and changes only
when a stage ends, after the action has been chosen. The lowest argmax can switch only then.
Lengths grow by at least 1 + 1/2H, so N visits finish at most 4H ln(N/2H + 1) stages, and Jensen's
inequality gives the bound on the total.
"""

import math
from dataclasses import dataclass


@dataclass
class Cell:
    value: float
    length: int
    count: int = 0
    total: float = 0.0


class Agent:
    claims = ("optimism", "q-monotone", "stage-growth", "switching-cost", "greedy")

    def __init__(self, problem):
        S, A, H = problem.n_states, problem.n_actions, problem.horizon
        self.H = H
        self.iota = math.log(S * A * H * problem.episodes) - math.log(problem.delta)
        self.cells = [
            [[Cell(float(H - h), H) for _ in range(A)] for _ in range(S)] for h in range(H)
        ]

    @property
    def q(self):
        return [[[cell.value for cell in row] for row in step] for step in self.cells]

    @property
    def current_stage_length(self):
        return [[[cell.length for cell in row] for row in step] for step in self.cells]

    def act(self, h, s):
        values = [cell.value for cell in self.cells[h][s]]
        return values.index(max(values))

    def observe(self, h, s, a, reward, next_state):
        cell, left = self.cells[h][s][a], self.H - h - 1
        cell.count += 1
        if left:
            cell.total += max(other.value for other in self.cells[h + 1][next_state])
        if cell.count == cell.length:
            bonus = left * math.sqrt(self.iota / (2 * cell.count))
            cell.value = min(cell.value, reward + cell.total / cell.count + bonus)
            cell.length += cell.length // self.H
            cell.count, cell.total = 0, 0.0
