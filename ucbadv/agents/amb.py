"""Adaptive Multi-step Bootstrap: Algorithm 1 of Xu, Ma and Du (COLT 2021).

Each of the paper's states belongs to one step, so its S is our H S.
"""

import math

import numpy as np

from ucbadv.agents.base import log_factor
from ucbadv.errors import real_number
from ucbadv.problem import Problem


class AMB:
    """AMB as printed (Xu et al. 2021). Its claims, which are Lemma 4.2, are false.

    It plays the action with the widest confidence interval, so it is not greedy, and eliminates
    actions that are surely worse. A state with one action left is decided: it is never updated
    again, and earlier steps bootstrap past it.

    The paper leaves c open. Its (A.45) needs 2 sqrt(H^3 iota / n) <= b / 2, so c = 4.
    """

    claims = ("optimism", "lower-bound")

    def __init__(self, problem: Problem, *, iota: float | None = None, c: float = 4) -> None:
        H, S, A = shape = problem.horizon, problem.n_states, problem.n_actions
        self.horizon, self.iota = H, log_factor(problem, iota)
        self.c = real_number("c", c, zero_allowed=True)
        self.q, self.q_lower = np.full(shape, float(H)), np.zeros(shape)
        self.v, self.v_lower = np.full((H, S), float(H)), np.zeros((H, S))
        self.n = np.zeros(shape)
        self.eliminated = np.zeros(shape, bool)
        # With a single action the paper decides every state one episode later than this.
        self.decided = np.full((H, S), A == 1)
        self.policy = np.zeros((H, S), np.int64)
        # The episode so far.
        self.states, self.actions = np.zeros(H, np.int64), np.zeros(H, np.int64)
        self.rewards = np.zeros(H)

    def act(self, h: int, s: int) -> int:
        return int(self.policy[h, s])

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> None:
        self.states[h], self.actions[h], self.rewards[h] = s, a, reward
        if h == self.horizon - 1:
            # Going forwards, each update finds later steps as they were before the episode.
            for step in range(self.horizon):
                if not self.decided[step, self.states[step]]:
                    self.update(step, self.states[step], self.actions[step])
                    self.eliminate(step, self.states[step])

    def update(self, h: int, s: int, a: int) -> None:
        """Lines 9 to 16."""
        H = self.horizon
        self.n[h, s, a] += 1
        n = self.n[h, s, a]
        rate, bonus = (H + 1) / (H + n), self.c * math.sqrt(H**3 * self.iota / n)

        earned, later = self.rewards[h], h + 1
        while later < H and self.decided[later, self.states[later]]:
            earned += self.rewards[later]
            later += 1
        v = v_lower = 0.0
        if later < H:
            v, v_lower = self.v[later, self.states[later]], self.v_lower[later, self.states[later]]

        upper = (1 - rate) * self.q[h, s, a] + rate * (earned + v + bonus)
        lower = (1 - rate) * self.q_lower[h, s, a] + rate * (earned + v_lower - bonus)
        self.q[h, s, a], self.q_lower[h, s, a] = self.capped(upper, lower)

        v = v_lower = 0.0
        for b in range(self.q.shape[2]):
            if not self.eliminated[h, s, b]:
                v, v_lower = max(v, self.q[h, s, b]), max(v_lower, self.q_lower[h, s, b])
        # Keeping V within [0, H] changes nothing while Q is capped.
        self.v[h, s], self.v_lower[h, s] = min(v, float(H)), v_lower

    def capped(self, upper: float, lower: float) -> tuple[float, float]:
        """The caps of lines 13 and 14. They discard the bonus that earlier visits built up."""
        return min(upper, float(self.horizon)), max(lower, 0.0)

    def eliminate(self, h: int, s: int) -> None:
        """Lines 23 and 24, and line 5 for the next episode. Ties go to the first action."""
        left, widest = 0, -math.inf
        for a in range(self.q.shape[2]):
            if self.q[h, s, a] < self.v_lower[h, s]:
                self.eliminated[h, s, a] = True
            if not self.eliminated[h, s, a]:
                left += 1
                width = self.q[h, s, a] - self.q_lower[h, s, a]
                if width > widest:
                    self.policy[h, s], widest = a, width
        self.decided[h, s] = left == 1


class AMBRepaired(AMB):
    """AMB with the caps on V alone.

    Zhang, Zheng and Xue (2025) propose this repair. We have only a second-hand description of
    their algorithm, so this is our reconstruction, and it keeps c = 4.
    """

    def capped(self, upper: float, lower: float) -> tuple[float, float]:
        return upper, lower
