"""UCB-Advantage that breaks ties towards the action tried least.

Fault: tied actions take turns, so the policy switches though no stage has ended.
"""

import numpy as np

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "q-monotone", "stage-growth", "switching-cost", "greedy")

    def act(self, h, s):
        row, visits = self.q[h, s], self.sums[h, s, :, 0]
        return int(np.where(row == row.max(), visits, np.inf).argmin())
