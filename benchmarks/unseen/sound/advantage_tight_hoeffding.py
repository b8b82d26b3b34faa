"""UCB-Advantage with Hoeffding's exact constant in the standard rule.

Optimism: The successors of an entry are independent draws, and V* of each lies in [0, R], with
R = H - h - 1. A stage's mean falls short by more than R sqrt(iota/2n) with probability at most
exp(-iota) = p/2, within the p that the paper's Proposition 4 sets aside for this event. Its
argument for the advantage rule does not depend on the standard rule's bonus. The other claims
follow from the unchanged minimum and stage schedule, and from V_ref being set once, to a V of
at most H. Greedy: it plays an argmax, and a step's Q never changes within an episode before
that step is played.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "greedy", "q-monotone", "ref-monotone", "stage-growth", "switching-cost")

    def hoeffding_bonus(self, h, n_stage):
        return (self.horizon - h - 1) * math.sqrt(self.iota / (2 * n_stage))
