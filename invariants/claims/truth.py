"""What the judge knows about a case, and the agent does not."""

from fractions import Fraction
from functools import cache, cached_property
from math import floor

import numpy as np

from ucbadv import exact
from ucbadv.arrays import Floats, Ints
from ucbadv.engines.choice import MAX_EPISODES
from ucbadv.mdp import MDP, compact
from ucbadv.problem import Problem
from ucbadv.solver import rounding_bound, solve

FLOAT64_EPS = float(np.finfo(np.float64).eps)


class Truth:
    """The MDP and its optimal values.

    Attributes:
        eps: the machine precision of the agent's tables.
        tolerance: what rounding may cost an agent that computed Q* itself at that precision.
            A value violates a bound only if it passes the exact bound by more.
    """

    def __init__(
        self, mdp: MDP, problem: Problem, engine: str = "python", eps: float = FLOAT64_EPS
    ) -> None:
        self.mdp, self.problem, self.engine, self.eps = mdp, problem, engine, eps
        self.tolerance = rounding_bound(mdp, eps)
        self._q_star, self._settled = solve(mdp).q, False

    def q_star(self, compared_with: Floats) -> Floats:
        """Q* (H, S, A), exact enough to be compared with these values, give or take `tolerance`."""
        self._settle(compared_with, self._q_star)
        return self._q_star

    def v_star(self, compared_with: Floats) -> Floats:
        """V* (H, S), likewise."""
        self._settle(compared_with, self._q_star.max(axis=2))
        return self._q_star.max(axis=2)

    def _settle(self, values: Floats, optimum: Floats) -> None:
        """Switch to the mpmath Q* if the float solver's own error could decide a comparison."""
        if not self._settled:
            distance = abs(values - optimum)
            doubt = rounding_bound(self.mdp)
            if ((distance > self.tolerance - doubt) & (distance <= self.tolerance + doubt)).any():
                self._q_star, self._settled = exact.solve(self.mdp).q.astype(np.float64), True

    @cached_property
    def random_successor(self) -> np.ndarray:
        """(H, S, A): whether chance decides the next state, and an episode goes on to use it."""
        random = np.count_nonzero(compact(self.mdp.transitions), axis=-1) > 1
        goes_on = np.arange(self.mdp.horizon) < self.mdp.horizon - 1
        return random & goes_on[:, None, None]


@cache
def stage_ends(horizon: int) -> Ints:
    """The paper's set L, in rational arithmetic, to past the longest possible run."""
    length, ends = horizon, [horizon]
    while ends[-1] <= MAX_EPISODES:
        length = floor((1 + Fraction(1, horizon)) * length)
        ends.append(ends[-1] + length)
    return np.array(ends)
