"""UCB-Advantage with a smaller threshold for setting the reference.

Fault: n0 is S A H^5 iota / beta^2 read off the O(.) bound with a constant of 1, so V_ref is set
before V is within beta of V*.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "ref-monotone", "ref-accuracy", "greedy")

    def __init__(self, problem):
        super().__init__(problem)
        pairs = problem.n_states * problem.n_actions
        self.n0 = math.ceil(pairs * self.horizon**5 * self.iota / self.beta**2)
