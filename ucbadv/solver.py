"""Value iteration and policy evaluation in float64."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ucbadv.arrays import Floats, Ints
from ucbadv.errors import InputError
from ucbadv.mdp import MDP


@dataclass(frozen=True)
class Solution:
    """Q* (H, S, A), V* (H + 1, S), and the optimal policy (H, S), ties to the lowest action."""

    q: Floats
    v: Floats
    policy: Ints


def solve(mdp: MDP) -> Solution:
    """Q*[h] = r[h] + P[h] V*[h + 1], V*[h] = max_a Q*[h], from V*[H] = 0."""
    H, S, A = mdp.rewards.shape
    q = np.empty((H, S, A))
    q[-1] = 0
    v, policy, states = np.zeros((H + 1, S)), np.empty((H, S), np.int64), np.arange(S)
    for h in reversed(range(H)):
        if h + 1 < H:
            # One matrix-vector product is faster than S small ones.
            np.dot(mdp.transitions[h].reshape(S * A, S), v[h + 1], out=q[h].reshape(S * A))
        q[h] += mdp.rewards[h]
        policy[h] = q[h].argmax(axis=1)
        v[h] = q[h][states, policy[h]]  # numpy's max along a short axis takes longer than both
    return Solution(q, v, policy)


def evaluate(mdp: MDP, policy: ArrayLike) -> Floats:
    """The values (H + 1, S) of a deterministic policy (H, S)."""
    actions = checked_policy(mdp, policy)
    states = np.arange(mdp.n_states)
    v = np.zeros((mdp.horizon + 1, mdp.n_states))
    for h in reversed(range(mdp.horizon)):
        chosen = (h, states, actions[h])
        v[h] = mdp.rewards[chosen] + mdp.transitions[chosen] @ v[h + 1]
    return v


def rounding_bound(mdp: MDP, eps: float = float(np.finfo(np.float64).eps)) -> float:
    """A bound on the error of any value from one backward pass at machine precision `eps`.

    A backup of values up to m errs by at most (2S + 1) eps m: the stored row may sum to
    1 +- 1.5 S eps, its dot product adds S eps / 2, and the reward eps / 2. Averages and maxima
    do not amplify earlier errors, so these add up over m = 1..H.
    """
    return (2 * mdp.n_states + 1) * eps * mdp.horizon * (mdp.horizon + 1) / 2


def checked_policy(mdp: MDP, policy: ArrayLike) -> Ints:
    actions = np.asarray(policy)
    shape = (mdp.horizon, mdp.n_states)
    if actions.shape != shape or not np.isin(actions, range(mdp.n_actions)).all():
        raise InputError(
            f"A policy must have shape {shape} and hold actions from 0 to {mdp.n_actions - 1}."
        )
    return actions.astype(np.int64)
