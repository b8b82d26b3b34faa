"""Named MDPs. On the command line, `riverswim@n_states=8` calls `riverswim(n_states=8)`."""

import math
from collections.abc import Callable

import numpy as np

from ucbadv.errors import InputError, real_number, whole_number
from ucbadv.io.limits import MAX_NUMBERS
from ucbadv.mdp import MDP

__all__ = ["hard", "hard_gap", "jao", "lock", "random", "riverswim"]


def random(*, n_states: int = 5, n_actions: int = 3, horizon: int = 5, seed: int = 0) -> MDP:
    """Dirichlet(1) rows, uniform rewards and a uniform start, drawn afresh at each step."""
    H, S, A = _sizes(horizon, n_states, n_actions)
    rng = _generator(seed)
    return MDP(rng.dirichlet(np.ones(S), (H, S, A)), rng.random((H, S, A)), np.full(S, 1 / S))


def riverswim(*, n_states: int = 6, horizon: int = 20) -> MDP:
    """RiverSwim: drifting left pays 0.005 at once; swimming right to the far end pays 1.

    Swimming advances with probability 0.35, stays with 0.6 and slips back with 0.05. From the
    left bank it advances with 0.6, and at the right bank it slips back with 0.4.
    """
    _, S, _ = _sizes(1, whole_number("n_states", n_states, minimum=2), 2)
    transitions, rewards = np.zeros((S, 2, S)), np.zeros((S, 2))
    for s in range(S):
        transitions[s, 0, max(s - 1, 0)] = 1
    for s in range(1, S - 1):
        transitions[s, 1, s - 1 : s + 2] = 0.05, 0.6, 0.35
    transitions[0, 1, :2] = transitions[-1, 1, -2:] = 0.4, 0.6
    rewards[0, 0], rewards[-1, 1] = 0.005, 1
    return MDP(transitions, rewards, horizon=horizon)


def lock(*, n_actions: int = 2, horizon: int = 5, slip: float = 0.0, seed: int = 0) -> MDP:
    """A combination lock: only one sequence of actions pays, at its last step.

    State 0 is on track and state 1 is lost. The right action also leaves the track with
    probability `slip`, so V* = (1 - slip)^(H - 1).
    """
    H, S, A = _sizes(horizon, 2, n_actions)
    if real_number("slip", slip, zero_allowed=True) > 1:
        raise InputError(f"slip is a probability and cannot be {slip}.")
    code = _generator(seed).integers(A, size=H)
    transitions, rewards = np.tile([0.0, 1.0], (H, S, A, 1)), np.zeros((H, S, A))
    transitions[np.arange(H), 0, code] = 1 - slip, slip
    rewards[-1, 0, code[-1]] = 1
    return MDP(transitions, rewards)


def jao(
    *,
    n_actions: int = 2,
    horizon: int = 40,
    delta: float | None = None,
    gap: float | None = None,
    seed: int = 0,
) -> MDP:
    """The layered JAO instance of Theorem 20.

    State 1 pays 1 and state 0 nothing. Either is left with probability `delta` (by default
    16 / H), but one action of each step leaves state 0 with `delta + gap` (by default delta / 4).
    """
    H, S, A = _sizes(horizon, 2, n_actions)
    delta = 16 / H if delta is None else real_number("delta", delta)
    if delta >= 0.5:
        raise InputError(
            f"delta is {delta:.3g} and must be below 1/2. Its default, 16 / H, needs a horizon "
            "above 32; set delta for a shorter one."
        )
    gap = delta / 4 if gap is None else real_number("gap", gap)
    if gap > delta / 2:
        raise InputError(
            f"gap is {gap}, and the construction needs at most delta / 2 = {delta / 2}."
        )
    transitions, rewards = np.zeros((H, S, A, S)), np.zeros((S, A))
    transitions[:, 0], transitions[:, 1] = (1 - delta, delta), (delta, 1 - delta)
    best = _generator(seed).integers(A, size=H)
    transitions[np.arange(H), 0, best] = 1 - delta - gap, delta + gap
    rewards[1] = 1
    return MDP(transitions, rewards)


def hard(
    *, n_actions: int = 2, depth: int = 2, horizon: int = 6, gap: float = 0.1, instance: int = 0
) -> MDP:
    """The hard family of Domingues, Ménard, Kaufmann and Valko (2021).

    Wait (state 0, action 0) for fewer than W = H // 3 steps, then descend a tree of `depth`
    levels. A leaf leads to the good or the bad state (the last two) by a fair coin, except for
    one step, leaf and action, chosen by `instance`, which has `gap` more chance of the good one.
    That pays 1 a step from step W + depth on, so V* = (H - W - depth)(1/2 + gap).
    """
    members = _hard_members(n_actions, depth, horizon)
    leaves = n_actions ** (depth - 1)
    H, S, A = _sizes(horizon, 3 + (n_actions**depth - 1) // (n_actions - 1), n_actions)
    if real_number("gap", gap) > 0.5 or whole_number("instance", instance, minimum=0) >= members:
        raise InputError(f"gap must be at most 1/2, and instance from 0 to {members - 1}.")
    wait, root, good, bad, first_leaf = 0, 1, S - 2, S - 1, S - 2 - leaves
    transitions, rewards = np.zeros((H, S, A, S)), np.zeros((H, S, A))
    transitions[:, wait, :, root] = 1
    transitions[: H // 3 - 1, wait, 0] = np.arange(S) == wait
    for node in range(root, first_leaf):
        transitions[:, node, np.arange(A), (node - 1) * A + 2 + np.arange(A)] = 1
    transitions[:, first_leaf:good, :, good:] = 0.5
    transitions[:, good, :, good] = transitions[:, bad, :, bad] = 1
    waited, leaf, action = np.unravel_index(int(instance), (H // 3, leaves, A))
    transitions[depth + waited, first_leaf + leaf, action, good:] = 0.5 + gap, 0.5 - gap
    rewards[H // 3 + depth :, good] = 1
    return MDP(transitions, rewards)


def hard_gap(episodes: int, *, n_actions: int = 2, depth: int = 2, horizon: int = 6) -> float:
    """The gap at which `hard` forces a mean regret of sqrt(H^3 S A K) / (48 sqrt 6)."""
    members = _hard_members(n_actions, depth, horizon)
    return (1 - 1 / members) * math.sqrt(members / (8 * whole_number("episodes", episodes)))


def _hard_members(n_actions: int, depth: int, horizon: int) -> int:
    if not all(isinstance(size, int) for size in (n_actions, depth, horizon)):
        raise InputError("n_actions, depth and horizon must be integers.")
    if whole_number("depth", depth) > 26 or horizon < 3 * depth:
        raise InputError(f"A depth of {depth} must be at most 26 and a third of the horizon.")
    return horizon // 3 * whole_number("n_actions", n_actions, minimum=2) ** depth


def _sizes(horizon: int, n_states: int, n_actions: int) -> tuple[int, int, int]:
    H, S = whole_number("horizon", horizon), whole_number("n_states", n_states)
    A = whole_number("n_actions", n_actions)
    if H * S * A * S > MAX_NUMBERS:
        raise InputError(f"H={H}, S={S}, A={A} is over the limit of {MAX_NUMBERS:,} numbers.")
    return H, S, A


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, minimum=0))


NAMED: dict[str, Callable[..., MDP]] = {
    build.__name__: build for build in (random, riverswim, lock, jao, hard)
}
