"""UCB-Advantage with a shorter wait for the reference value.

After n0 visits some action has had n0/A, and its last stage holds at least 1/(3H) of them, which
brings its Hoeffding bonus below beta.

Fault: V - V* also holds the bonuses of all later steps, and those of less visited successors.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "q-monotone", "ref-monotone", "ref-accuracy", "greedy")

    def __init__(self, problem):
        super().__init__(problem)
        self.n0 = math.ceil(12 * problem.n_actions * self.horizon**3 * self.iota / self.beta**2)
