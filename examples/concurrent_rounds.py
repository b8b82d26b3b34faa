"""Rounds of Algorithm 2 against the number of machines: python examples/concurrent_rounds.py"""

import ucbadv

mdp = ucbadv.mdps.random(n_states=3, n_actions=2, horizon=3)
episodes = 20_000
print("machines  rounds  updates  discarded  mean gap")
for machines in (1, 4, 16, 64, 256, 1024, 4096):
    agent = ucbadv.UCBAdvantage(ucbadv.Problem(3, 2, 3, episodes, 0.1, seed=0), iota=0.1, n0=1000)
    result = ucbadv.run_concurrent(agent, mdp, episodes, machines=machines, seed=0)
    counts = f"{machines:8} {result.rounds:7} {result.updates:8} {result.discarded:10}"
    print(f"{counts} {result.regret / result.used:9.4f}")
