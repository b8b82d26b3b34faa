"""UCB-Advantage with Hoeffding's own constant and an early reference.

optimism: V* at the next step spans at most H - h - 1, so the plain rule fails at a stage with
probability at most exp(-iota), which is no more than the proof allots to it. The advantage rule
is unchanged, and needs only that V_ref never rises, whatever n0 is.

q-monotone, ref-monotone, stage-growth, switching-cost, greedy: these hold by the form of the
updates, and depend on neither the bonus nor n0.
"""

import math

import ucbadv


class Agent(ucbadv.UCBAdvantage):
    claims = ("optimism", "q-monotone", "ref-monotone", "stage-growth", "switching-cost", "greedy")

    def __init__(self, problem):
        super().__init__(problem, n0=50 * problem.horizon * problem.n_actions)

    def hoeffding_bonus(self, h, n_stage):
        return (self.horizon - h - 1) * math.sqrt(0.5 * self.iota / n_stage)
