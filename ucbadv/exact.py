"""Value iteration and policy evaluation in mpmath, as plain loops.

The floats of an MDP are taken as exact numbers, and each row is divided by its exact sum.
Results are object arrays of 60-digit numbers.
"""

from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from ucbadv.mdp import MDP
from ucbadv.solver import Solution, checked_policy

# A context of our own leaves the user's mpmath precision alone.
mp = mpmath.mp.clone()
mp.dps = 60


def solve(mdp: MDP) -> Solution:
    """As `ucbadv.solve`."""
    H, S, A = mdp.rewards.shape
    q = np.full((H, S, A), mp.zero)
    v = np.full((H + 1, S), mp.zero)
    for h in reversed(range(H)):
        for s in range(S):
            q[h, s] = [_backup(mdp, h, s, a, v[h + 1]) for a in range(A)]
            v[h, s] = max(q[h, s])
    return Solution(q, v, q.argmax(axis=2))


def evaluate(mdp: MDP, policy: ArrayLike) -> np.ndarray:
    """As `ucbadv.evaluate`."""
    actions = checked_policy(mdp, policy)
    v = np.full((mdp.horizon + 1, mdp.n_states), mp.zero)
    for h in reversed(range(mdp.horizon)):
        for s in range(mdp.n_states):
            v[h, s] = _backup(mdp, h, s, actions[h, s], v[h + 1])
    return v


def _backup(mdp: MDP, h: int, s: int, a: int, next_values: np.ndarray) -> Any:
    row = mdp.transitions[h, s, a]
    support = np.flatnonzero(row)
    weights = row[support].tolist()
    mean = mp.fdot(weights, next_values[support]) / mp.fsum(weights)
    return float(mdp.rewards[h, s, a]) + mean
