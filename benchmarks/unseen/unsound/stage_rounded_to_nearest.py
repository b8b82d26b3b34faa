"""UCB-Advantage with its own rule for the length of a stage.

Fault: the length is rounded to the nearest integer, where it should be rounded down. Breaks
`stage-growth`.
"""

import ucbadv


class Agent(ucbadv.UCBAdvantage):
    claims = ("optimism", "q-monotone", "stage-growth", "greedy")

    def next_stage_length(self, length):
        return length + round(length / self.horizon)
