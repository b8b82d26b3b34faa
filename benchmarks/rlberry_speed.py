"""Prints the steps per second of rlberry-scool's UCBVI at (5, 3, 5). Run it in its environment."""

import statistics
import time

import numpy as np
import rlberry
from rlberry.envs.finite_mdp import FiniteMDP
from rlberry_scool.agents.ucbvi import UCBVIAgent

rlberry.logger.setLevel("ERROR")
rng = np.random.default_rng(0)
environment = FiniteMDP(rng.random((5, 3)), rng.dirichlet(np.ones(5), (5, 3)))
agent = UCBVIAgent(environment, horizon=5, stage_dependent=True)
agent.set_writer(None)  # its logging would count against it
agent.fit(10)  # compile
speeds = []
for _ in range(3):
    start = time.perf_counter()
    agent.fit(5000)
    speeds.append(5000 * 5 / (time.perf_counter() - start))
print(statistics.median(speeds))
