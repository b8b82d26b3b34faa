"""The switching bound of the UCB2 agents."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from invariants.claims.base import Comparison
from invariants.claims.switching_cost import SwitchLimit
from ucbadv.arrays import Ints
from ucbadv.engines.frames import Frames


class UCB2SwitchingCost(SwitchLimit):
    """A state switches at most once per trigger, and this counts the triggers in closed form.

    With eta = 1/(2H(H + 1)), every visit is a trigger up to the first power of 1 + eta past
    10 H^2, which is below (1 + eta) 10 H^2 + 1 <= 10 H^2 + 6. After that there is one per power.
    """

    name = "ucb2-switching-cost"
    statement = "per (h, s), switches <= sum_a min(N, 10H^2 + 6) + log+(N/(10H^2)) / log(1 + eta)"
    source = "The O(H^3 SA log K) bound of Bai, Xie, Jiang and Wang"

    def limits(self, frames: Frames, switches: Ints, switched: Any) -> Iterator[Comparison]:
        H, visits = self.truth.mdp.horizon, frames.now("visits")
        powers = np.log(np.maximum(visits / (10 * H * H), 1)) / np.log1p(1 / (2 * H * (H + 1)))
        triggers = (np.minimum(visits, 10 * H * H + 6) + powers).sum(axis=3)
        # Until then a switch at every visit is allowed, and no agent could do more.
        tested = switched * (visits > 10 * H * H + 6).any(axis=3)
        yield Comparison("switches", switches, "<=", "the most triggers", triggers, tested=tested)
