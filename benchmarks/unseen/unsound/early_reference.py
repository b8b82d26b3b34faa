"""UCB-Advantage with a shorter burn-in.

Fault: n0 solves 2H sqrt(iota/n) = beta. That forgets that the visits are shared among actions
and stages, and that the errors of later steps add up.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "greedy", "ref-monotone", "ref-accuracy")

    def __init__(self, problem):
        super().__init__(problem)
        self.n0 = math.ceil(4 * self.horizon**2 * self.iota / self.beta**2)
