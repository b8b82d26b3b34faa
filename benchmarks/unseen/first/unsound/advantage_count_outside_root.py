"""UCB-Advantage with its own Hoeffding bonus.

Fault: a misplaced bracket leaves the count outside the square root.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "q-monotone", "stage-growth", "greedy")

    def hoeffding_bonus(self, h, n_stage):
        return 2 * math.sqrt(self.horizon**2 * self.iota) / n_stage
