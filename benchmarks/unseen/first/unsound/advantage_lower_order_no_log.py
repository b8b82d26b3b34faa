"""UCB-Advantage with its own advantage bonus.

Fault: the four lower-order terms have lost their log factor.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "q-monotone", "greedy")

    def advantage_bonus(self, h, n, n_stage, var_ref, var_stage):
        return (
            self.c1 * math.sqrt(var_ref * self.iota / n)
            + self.c2 * math.sqrt(var_stage * self.iota / n_stage)
            + self.c3 * self.horizon * (1 / n + 1 / n_stage + n**-0.75 + n_stage**-0.75)
        )
