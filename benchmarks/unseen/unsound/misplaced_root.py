"""UCB-Advantage with the Hoeffding bonus scaled to the steps that are left.

Fault: a bracket closes too early, so the bonus falls as 1/n where it should fall as 1/sqrt(n).
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "greedy", "q-monotone", "stage-growth")

    def hoeffding_bonus(self, h, n_stage):
        return 2 * (self.horizon - h - 1) * math.sqrt(self.iota) / n_stage
