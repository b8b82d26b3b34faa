"""UCB-Advantage with its stage lengths in closed form.

Fault: floor(H (1 + 1/H)^i) rounds once, while the recursion rounds at every stage. The two
agree at first and then part.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "greedy", "q-monotone", "stage-growth")

    def next_stage_length(self, length):
        H, i = self.horizon, 0
        while math.floor(H * (1 + 1 / H) ** i) <= length:
            i += 1
        return math.floor(H * (1 + 1 / H) ** i)
