"""UCB-Advantage that recomputes the reference's moments from successor counts.

Fault: the mean uses V_ref as it is now, while the stage's advantages were taken against V_ref as
it was at each visit. In a stage during which V_ref falls, the fall is subtracted twice.
"""

import numpy as np

from ucbadv import UCBAdvantage

MU_REF, SIGMA_REF = 5, 6


class Agent(UCBAdvantage):
    claims = ("optimism", "q-monotone", "ref-monotone", "stage-growth", "greedy")

    def __init__(self, problem):
        super().__init__(problem, n0=50_000)
        self.successors = np.zeros((*self.q.shape, problem.n_states))

    def accumulate(self, h, s, a, next_state, count):
        super().accumulate(h, s, a, next_state, count)
        self.successors[h, s, a, next_state] += count

    def end_stage(self, h, s, a, reward):
        if h + 1 < self.horizon:
            counts, reference = self.successors[h, s, a], self.v_ref[h + 1]
            self.sums[h, s, a, MU_REF] = counts @ reference
            self.sums[h, s, a, SIGMA_REF] = counts @ reference**2
        super().end_stage(h, s, a, reward)
