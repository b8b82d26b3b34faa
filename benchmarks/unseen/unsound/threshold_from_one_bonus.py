"""UCB-Advantage with an earlier reference.

Fault: n0 is the count at which one Hoeffding bonus falls to beta. That forgets that a stage
holds only a share of the visits, and that bonuses add up over the steps. Breaks `ref-accuracy`.
"""

import math

import ucbadv


class Agent(ucbadv.UCBAdvantage):
    claims = ("optimism", "ref-monotone", "ref-accuracy", "greedy")

    def __init__(self, problem):
        usual = ucbadv.UCBAdvantage(problem)
        per_entry = 4 * problem.horizon**2 * usual.iota / usual.beta**2
        super().__init__(problem, n0=math.ceil(problem.n_states * problem.n_actions * per_entry))
