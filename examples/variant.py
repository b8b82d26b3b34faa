"""A variant that changes one rule, and so runs on `leap`: ucbadv check examples/variant.py:Agent"""

import math

import ucbadv


class Agent(ucbadv.UCBAdvantage):
    """The values of step h + 1 span only H - h - 1, so late steps need a smaller bonus."""

    def hoeffding_bonus(self, h, n_stage):
        span = self.horizon - h - 1
        return 2 * span * math.sqrt(self.iota / n_stage)
