"""UCB-Advantage with an early reference, which by itself keeps Q optimistic.

Fault: the reference's term of the bonus is sqrt(var iota)/n, not sqrt(var iota/n). Breaks
`optimism`, but only in very long runs, when the terms of order n^(-3/4) have faded.
"""

import math

import ucbadv


class Agent(ucbadv.UCBAdvantage):
    claims = ("optimism", "q-monotone", "ref-monotone", "greedy")

    def __init__(self, problem):
        iota = ucbadv.UCBAdvantage(problem).iota
        super().__init__(problem, n0=math.ceil(1000 * problem.horizon * iota))

    def advantage_bonus(self, h, n, n_stage, var_ref, var_stage):
        x, y = self.iota / n, self.iota / n_stage
        reference = self.c1 * math.sqrt(max(var_ref, 0.0) * self.iota) / n
        advantage = self.c2 * math.sqrt(max(var_stage, 0.0) * y)
        return reference + advantage + self.c3 * self.horizon * (x + y + x**0.75 + y**0.75)
