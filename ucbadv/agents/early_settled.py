"""Q-EarlySettled-Advantage: Li, Shi, Chen and Chi (2021)."""

import math

import numpy as np

from ucbadv.agents.base import BuiltinAgent, changed_defaults, log_factor
from ucbadv.errors import real_number
from ucbadv.problem import Problem


class EarlySettled(BuiltinAgent):
    """Reference-advantage Q-learning whose reference settles once V is known to 1 (Li et al. 2021).

    `c` is the paper's c_b. The paper prints one flag per state; its proof needs one per (h, s).
    """

    claims = ("optimism", "q-monotone", "lower-bound", "ref-closeness", "greedy", "converges")

    def __init__(self, problem: Problem, *, iota: float | None = None, c: float = 2) -> None:
        H, S, _ = shape = problem.horizon, problem.n_states, problem.n_actions
        self.horizon, self.iota = H, log_factor(problem, iota)
        self.c = real_number("c", c, zero_allowed=True)
        self.tuned = changed_defaults(EarlySettled, {"iota": iota, "c": c})
        self.q, self.q_upper, self.q_ref = np.full((3, *shape), float(H))
        self.v, self.v_ref = np.full((2, H, S), float(H))
        self.v_lower, self.settled = np.zeros((H, S)), np.zeros((H, S), bool)
        self.q_lower, self.n, self.last_bonus = np.zeros((3, *shape))
        self.ref_mean, self.ref_square, self.adv_mean, self.adv_square = np.zeros((4, *shape))

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> None:
        H, at = self.horizon, (h, s, a)
        v = v_lower = v_ref = 0.0
        if h + 1 < H:
            after = h + 1, next_state
            v, v_lower, v_ref = self.v[after], self.v_lower[after], self.v_ref[after]
        self.n[at] += 1
        n, advantage = self.n[at], v - v_ref
        rate = (H + 1) / (H + n)

        width = self.c * math.sqrt(H**3 * self.iota / n)
        self.q_upper[at] += rate * (reward + v + width - self.q_upper[at])
        self.q_lower[at] += rate * (reward + v_lower - width - self.q_lower[at])

        self.ref_mean[at] += (v_ref - self.ref_mean[at]) / n
        self.ref_square[at] += (v_ref * v_ref - self.ref_square[at]) / n
        self.adv_mean[at] += rate * (advantage - self.adv_mean[at])
        self.adv_square[at] += rate * (advantage * advantage - self.adv_square[at])
        ref_spread = math.sqrt(max(self.ref_square[at] - self.ref_mean[at] ** 2, 0.0))
        adv_spread = math.sqrt(max(self.adv_square[at] - self.adv_mean[at] ** 2, 0.0))
        total = self.c * math.sqrt(self.iota / n) * (ref_spread + math.sqrt(H) * adv_spread)
        bonus = total + (1 - rate) * (total - self.last_bonus[at]) / rate
        bonus += self.c * H * H * self.iota / n**0.75
        self.last_bonus[at] = total
        self.q_ref[at] += rate * (reward + advantage + self.ref_mean[at] + bonus - self.q_ref[at])

        self.q[at] = min(self.q_ref[at], self.q_upper[at], self.q[at])
        self.v[h, s] = max(self.q[h, s])
        self.v_lower[h, s] = max(self.v_lower[h, s], max(self.q_lower[h, s]))
        if not self.settled[h, s]:  # the gap only narrows, so a settled state stays so
            self.v_ref[h, s] = self.v[h, s]
            self.settled[h, s] = self.v[h, s] - self.v_lower[h, s] <= 1
