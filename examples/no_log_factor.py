"""A variant with a common bug: ucbadv check examples/no_log_factor.py:Agent"""

import math

import ucbadv


class Agent(ucbadv.UCBAdvantage):
    def hoeffding_bonus(self, h, n_stage):
        return 2 * self.horizon / math.sqrt(n_stage)  # the log factor is gone
