"""How often AMB's lower bound passes Q* in ordinary runs: python examples/amb_counterexample.py

Nothing here is adversarial, and the judge takes no part. AMB's Lemma 4.2 says that this happens in
at most a share delta of the runs.
"""

import argparse

import numpy as np

import ucbadv
from ucbadv.agents import AMB, AMBRepaired

P, DELTA = 4e-6, 0.05
# Both actions are alike. From state 0 they reach the paying state 1 with probability P, so Q* = P.
# The episodes that start in state 1 stay there, and teach the agent that it pays.
RARE_PAYOFF = ucbadv.MDP(
    transitions=[[[1 - P, P]] * 2, [[0, 1]] * 2],
    rewards=[[[0, 0], [0, 0]], [[0, 0], [1, 1]]],
    initial=[0.5, 0.5],
)


class Watched:
    """Notes the highest lower bound of state 0. Its own q is constant, which spares the scoring."""

    def __init__(self, learner):
        self.learner, self.q, self.highest = learner, np.zeros((2, 2, 2)), 0.0

    def act(self, h, s):
        return self.learner.act(h, s)

    def observe(self, h, s, a, reward, next_state):
        self.learner.observe(h, s, a, reward, next_state)
        self.highest = max(self.highest, max(self.learner.q_lower[0, 0]))


def highest_lower_bound(factory, episodes, seed):
    agent = Watched(factory(ucbadv.Problem(2, 2, 2, episodes, DELTA, seed)))
    ucbadv.run(agent, RARE_PAYOFF, episodes, seed=seed)
    return agent.highest


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=2_000_000)
    parser.add_argument("--runs", type=int, default=40)
    options = parser.parse_args(arguments)
    print(f"Q* = {P:g}, delta = {DELTA}")
    for name, factory in ("amb", AMB), ("amb-repaired", AMBRepaired):
        highest = [highest_lower_bound(factory, options.episodes, i) for i in range(options.runs)]
        print(
            f"{name}: the lower bound passed Q* in {sum(x > P for x in highest)} of {options.runs} "
            f"runs, and was at most {max(highest, default=0):.2g}"
        )


if __name__ == "__main__":
    main()
