"""Q-learning with a Bernstein bonus: Jin, Allen-Zhu, Bubeck and Jordan (2018)."""

import math

import numpy as np

from ucbadv.agents.base import changed_defaults
from ucbadv.agents.ucb_hoeffding import UCBHoeffding
from ucbadv.errors import real_number
from ucbadv.problem import Problem


class UCBBernstein(UCBHoeffding):
    """The same Q-learning, with a bonus that follows the empirical variance (Jin et al. 2018).

    The weighted sum of the bonuses is beta / 2, so c2 = 2 is UCBHoeffding's c = 1.
    """

    def __init__(
        self, problem: Problem, *, iota: float | None = None, c1: float = 2, c2: float = 2
    ) -> None:
        super().__init__(problem, iota=iota)
        self.c1 = real_number("c1", c1, zero_allowed=True)
        self.c2 = real_number("c2", c2, zero_allowed=True)
        self.tuned = changed_defaults(UCBBernstein, {"iota": iota, "c1": c1, "c2": c2})
        self.lower_order = math.sqrt(problem.horizon**7 * problem.n_states * problem.n_actions)
        self.sum_v, self.sum_v_squared, self.last_beta = np.zeros((3, *self.q.shape))

    def bonus(self, h: int, s: int, a: int, n: float, rate: float, v_next: float) -> float:
        H, x, at = self.horizon, self.iota / n, (h, s, a)
        self.sum_v[at] += v_next
        self.sum_v_squared[at] += v_next * v_next
        mean = self.sum_v[at] / n
        # The empirical variance, as the paper's text has it; its listing misplaces a 1/n.
        variance = max(self.sum_v_squared[at] / n - mean * mean, 0.0)
        beta = min(
            self.c1 * (math.sqrt(H * (variance + H) * x) + self.lower_order * x),
            self.c2 * math.sqrt(H**3 * x),
        )
        bonus = (beta - (1 - rate) * self.last_beta[at]) / (2 * rate)
        self.last_beta[at] = beta
        return bonus
