"""UCB-Advantage with Hoeffding's exact constant and the true range in its standard rule.

The base class sets iota = ln(2/p), with delta = p (4T(H^2 T^3 + 3) + T). The first term pays for
the paper's Proposition 4, whose step for the advantage rule needs only V* <= V <= H at earlier
times. The last, Tp, is free because `ref-accuracy` is not claimed. It pays for the standard rule:
a stage begins at one of T steps, and its mean of V* is more than the bonus too low with
probability at most p/2. The sure claims do not depend on the bonus: Q is a running minimum that
changes only when a stage ends, V_ref is set once to V <= H, and the stages are the paper's.
Greedy: a row of step h changes only after the episode has acted at step h.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "q-monotone", "ref-monotone", "stage-growth", "switching-cost", "greedy")

    def hoeffding_bonus(self, h, n_stage):
        return (self.horizon - h - 1) * math.sqrt(self.iota / (2 * n_stage))
