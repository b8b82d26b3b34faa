"""Actions maximise Q."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from invariants.claims.base import Claim, Comparison
from ucbadv.engines.frames import Frames


class Greedy(Claim):
    name = "greedy"
    statement = "each action taken maximises q[h, s] as it stood when the episode began"
    source = "Algorithm 1"
    sure = True
    evidence = "choices between unequal values"
    advice = "Two actions of one state have to differ in q. Check that the agent updates q."

    def comparisons(self, frames: Frames) -> Iterator[Comparison]:
        q, taken = frames.before("q"), frames.now("visits") - frames.before("visits")
        # numpy is slow to reduce along a short last axis.
        actions = np.moveaxis(q[..., None], 3, 0)
        best = reduce(np.maximum, actions)
        # The fast engines take the argmax themselves, which says nothing about the agent's `act`.
        tested = self.truth.engine == "python" and taken * (reduce(np.minimum, actions) < best)
        yield Comparison(
            "Q of the action taken",
            q,
            "==",
            "the largest Q",
            best,
            applies=taken > 0,
            tested=tested,
        )
