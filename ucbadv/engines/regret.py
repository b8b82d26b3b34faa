"""Exact regret and switching cost, from the policies in a run's frames."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ucbadv.arrays import Floats, Ints
from ucbadv.engines.frames import Frames
from ucbadv.engines.law import Law, law_of
from ucbadv.mdp import MDP
from ucbadv.solver import solve


class Score:
    """Running totals of V*(s_1) - V^pi(s_1) over episodes, and of policy entries that switched.

    The shortfall W = V* - V^pi obeys W[h] = gap[h] + P W[h + 1]. Evaluating that, rather than
    V^pi, subtracts nothing, so 10^15 episodes of an optimal policy add exactly 0.
    """

    def __init__(self, mdp: MDP) -> None:
        optimum = solve(mdp)
        self.regret, self.switches = 0.0, 0
        self.scored_by = "policy"
        self._law = law_of(mdp)
        self._gap = optimum.v[:-1, :, None] - optimum.q
        self._shortfall = np.zeros_like(optimum.v)
        self._policy = np.full_like(optimum.policy, -1)

    def add(self, frames: Frames) -> None:
        if frames.now("episode")[-1] == 0:
            return
        starts = np.diff(frames.stacks["visits"][:, 0].sum(axis=2), axis=0)
        regret, switches = _compiled()(
            self._law, self._gap, self._policy, self._shortfall, frames.before("policy"), starts
        )
        self.regret += regret
        self.switches += switches


@cache
def _compiled() -> Callable[..., tuple[float, int]]:
    from ucbadv.engines.jit import kernel  # numba is slow to import

    return kernel(_nrt=False, fastmath={"reassoc", "contract"})(_score)


def _score(
    law: Law, gap: Floats, current: Ints, shortfall: Floats, policies: Ints, starts: Ints
) -> tuple[float, int]:
    """Policy i was played from state s `starts[i, s]` times. Only what changed is evaluated."""
    H, S, A = gap.shape
    regret, switches = 0.0, 0
    for i in range(len(policies)):
        stale = False
        for h in range(H - 1, -1, -1):
            later, moved = shortfall[h + 1], False
            for s in range(S):
                a = policies[i, h, s]
                if stale or a != current[h, s]:
                    switches += a != current[h, s] >= 0
                    current[h, s] = a
                    row = law.first_row[h] + s * A + a
                    first, end = law.offset[row], law.offset[row + 1]
                    probability, value = law.probability[first:end], gap[h, s, a]
                    if end - first == S:  # a full row needs no indices, and vectorises
                        for j in range(S):
                            value += probability[j] * later[j]
                    else:
                        for j in range(end - first):
                            value += probability[j] * later[law.successor[first + j]]
                    moved |= value != shortfall[h, s]
                    shortfall[h, s] = value
            stale = moved
        for s in range(S):
            regret += starts[i, s] * shortfall[0, s]
    return regret, switches
