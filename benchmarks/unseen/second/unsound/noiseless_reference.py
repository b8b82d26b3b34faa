"""UCB-Advantage with a reference refreshed at every doubling and a Bernstein bonus.

Fault: the reference is treated as a control variate of known mean, so the bonus has no term for
its variance. That mean is estimated too, and its noise outlasts every other term.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "q-monotone", "ref-monotone", "stage-growth", "greedy")

    def next_reference_visit(self, visits):
        return 1 << int(visits).bit_length()

    def advantage_bonus(self, h, n, n_stage, var_ref, var_stage):
        x, x_stage = self.iota / n, self.iota / n_stage
        return self.c2 * math.sqrt(var_stage * x_stage) + self.c3 * self.horizon * (x + x_stage)
