"""rlberry-scool's UCBVI under `ucbadv check`, trained by its own `fit`.

It needs an old Gymnasium, so give it an environment of its own:

    python3 -m venv .venv-rlberry && .venv-rlberry/bin/pip install . rlberry-scool==0.7.3
    .venv-rlberry/bin/ucbadv check examples/rlberry_ucbvi.py:Agent
"""

from rlberry.spaces import Discrete
from rlberry_scool.agents.dynprog.utils import backward_induction_sd
from rlberry_scool.agents.ucbvi import UCBVIAgent

import ucbadv


def make(env, problem):
    # rlberry insists on its own subclass of Gymnasium's Discrete.
    env.observation_space = Discrete(problem.n_states)
    env.action_space = Discrete(problem.n_actions)
    learner = UCBVIAgent(env, horizon=problem.horizon, stage_dependent=True, seeder=problem.seed)
    learner.set_writer(None)  # or it logs every episode
    return learner


def train(learner, problem):
    learner.fit(problem.episodes)


def plan_then_train(it, problem):
    """One planning pass before the first episode, so that Q starts high."""
    backward_induction_sd(it.Q, it.V, it.R_hat + it.B_sa, it.P_hat, it.gamma, it.v_max[0])
    train(it, problem)


Agent = ucbadv.adapt(make, train, lambda learner: learner.Q)
planned_first = ucbadv.adapt(make, plan_then_train, lambda learner: learner.Q)
