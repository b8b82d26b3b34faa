"""UCB-Advantage with Hoeffding's exact constants and a reference refreshed at every tripling.

Optimism: the standard rule needs Hoeffding's inequality for V* in [0, H - h - 1] over one stage.
The advantage rule needs Azuma's for V_ref in [0, H] over all visits, and for V - V_ref in [-H, 0]
over the stage; V_ref never rises, so its expected value averaged over all visits is at least that
over the stage. These are three events for each of at most SAHK stages, which iota covers.

Q is a running minimum and V_ref a copy of V, so neither rises. Stages and play are unchanged.
"""

import math

from ucbadv import UCBAdvantage


class Agent(UCBAdvantage):
    claims = ("optimism", "q-monotone", "ref-monotone", "stage-growth", "switching-cost", "greedy")

    def __init__(self, problem):
        stages = problem.n_states * problem.n_actions * problem.horizon * problem.episodes
        super().__init__(problem, iota=math.log(3 * stages) - math.log(problem.delta))

    def hoeffding_bonus(self, h, n_stage):
        return (self.horizon - h - 1) * math.sqrt(self.iota / (2 * n_stage))

    def advantage_bonus(self, h, n, n_stage, var_ref, var_stage):
        return self.horizon * math.sqrt(self.iota / 2) * (n**-0.5 + n_stage**-0.5)

    def next_reference_visit(self, visits):
        visit = 1
        while visit <= visits:
            visit *= 3
        return visit
