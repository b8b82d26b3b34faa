"""rlberry-scool's UCBVI under `ucbadv check`.

It needs an old Gymnasium, so give it an environment of its own:

    python3 -m venv .venv-rlberry && .venv-rlberry/bin/pip install . rlberry-scool==0.7.3
    .venv-rlberry/bin/ucbadv check examples/rlberry_ucbvi.py:Agent
"""

import numpy as np
from rlberry.envs.finite_mdp import FiniteMDP
from rlberry_scool.agents.dynprog.utils import backward_induction_sd
from rlberry_scool.agents.ucbvi import UCBVIAgent


class Agent:
    """UCBVIAgent owns its episode loop, so this calls the pieces of that loop in the same order."""

    def __init__(self, problem):
        S, A = problem.n_states, problem.n_actions
        spaces_only = FiniteMDP(np.zeros((S, A)), np.full((S, A, S), 1 / S))
        spaces_only.reward_range = (0, 1)
        self.inner = UCBVIAgent(spaces_only, horizon=problem.horizon, stage_dependent=True)
        self.q = self.inner.Q

    def act(self, h, s):
        return self.inner._get_action(s, h)

    def observe(self, h, s, a, reward, next_state):
        self.inner._update(s, a, next_state, reward, h)
        if h == self.inner.horizon - 1:
            self.plan()

    def plan(self):
        it = self.inner
        backward_induction_sd(it.Q, it.V, it.R_hat + it.B_sa, it.P_hat, it.gamma, it.v_max[0])


def planned_first(problem):
    """The same agent with one planning pass before the first episode, so that Q starts high."""
    agent = Agent(problem)
    agent.plan()
    return agent
