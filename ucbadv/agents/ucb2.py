"""Q-learning with UCB2 scheduling: Bai, Xie, Jiang and Wang (2019)."""

import math

import numpy as np

from ucbadv.agents.ucb_bernstein import UCBBernstein
from ucbadv.agents.ucb_hoeffding import UCBHoeffding
from ucbadv.problem import Problem


class _Scheduled(UCBHoeffding):
    """Acts on a copy of Q whose row is refreshed at triggers.

    The triggers are every visit up to tau(r*), then tau(r) = ceil((1 + eta)^r) for r > r*, where
    eta = 1/(2H(H + 1)) and r* is the first r with (1 + eta)^r >= 10 H^2.
    """

    claims = ("optimism", "ucb2-switching-cost", "greedy", "converges")

    def start_schedule(self) -> None:
        H = self.horizon
        self.q = self.q_running.copy()
        self.growth = 1 + 1 / (2 * H * (H + 1))
        first_power = self.growth ** math.ceil(math.log(10 * H * H, self.growth))
        self.every_visit_until = math.ceil(first_power)
        self.next_power = np.full(self.q.shape, first_power * self.growth)

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> None:
        self.learn(h, s, a, reward, next_state)
        if self.n[h, s, a] >= self.next_power[h, s, a]:
            self.next_power[h, s, a] *= self.growth
        elif self.n[h, s, a] > self.every_visit_until:
            return
        for action in range(self.q.shape[2]):
            self.q[h, s, action] = self.q_running[h, s, action]


class UCB2Hoeffding(_Scheduled):
    """UCB-Hoeffding with a policy that is refreshed ever more rarely (Bai et al. 2019)."""

    def __init__(self, problem: Problem, *, iota: float | None = None, c: float = 1) -> None:
        super().__init__(problem, iota=iota, c=c)
        self.start_schedule()


class UCB2Bernstein(_Scheduled, UCBBernstein):
    """UCB-Bernstein with a policy that is refreshed ever more rarely (Bai et al. 2019)."""

    def __init__(
        self, problem: Problem, *, iota: float | None = None, c1: float = 2, c2: float = 2
    ) -> None:
        super().__init__(problem, iota=iota, c1=c1, c2=c2)
        self.start_schedule()
