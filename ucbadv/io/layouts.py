"""Stationary MDPs from the array layouts of other libraries."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ucbadv.arrays import Floats
from ucbadv.errors import InputError
from ucbadv.mdp import MDP, as_floats


def from_arrays(
    transitions: Any,
    rewards: Any,
    horizon: int,
    initial: ArrayLike | None = None,
    *,
    order: Literal["state-first", "action-first"] | None = None,
    rescale: bool = False,
) -> MDP:
    """Build a stationary MDP.

    Args:
        transitions: (S, A, S); pymdptoolbox's (A, S, S); a list of A scipy sparse (S, S)
            matrices; or one matrix of S * A rows, sparse or not.
        rewards: (S,), (S, A), or one per transition, laid out as `transitions`.
        order: whether the state or the action comes first. Needed only if the shapes allow both.
        rescale: map the rewards into [0, 1], recording `reward_offset` and `reward_scale`.
    """
    if order not in (None, "state-first", "action-first"):
        raise InputError(f'order must be "state-first" or "action-first", not {order!r}.')
    given, paid = _dense("transitions", transitions), _dense("rewards", rewards)
    if order is None and _is_sparse_list(transitions):
        order = "action-first"
    layout = order or _only_order(given.shape)
    rows = _state_first(given, layout)
    S, A, _ = rows.shape
    if paid.shape == (S,):
        paid = np.repeat(paid[:, None], A, axis=1)
    elif paid.shape == given.shape and paid.shape != (S, A):
        paid = (rows * _state_first(paid, layout)).sum(axis=2)
    elif paid.shape != (S, A):
        raise InputError(
            f"rewards has shape {paid.shape}; expected ({S},), ({S}, {A}), or {given.shape} like "
            "transitions. For rewards that depend on the step, use ucbadv.MDP."
        )
    offset, scale = 0.0, 1.0
    if rescale and np.isfinite(paid).all():
        offset, scale = paid.min(), np.ptp(paid) or 1.0
    paid = (paid - offset) / scale
    # A mean of rewards up to 1 passes 1 by as much as its row's sum does.
    paid[(paid > 1) & (paid <= rows.sum(axis=2) + S * np.finfo(float).eps)] = 1
    return MDP(rows, paid, initial, horizon=horizon, reward_offset=offset, reward_scale=scale)


def _is_sparse_list(value: Any) -> bool:
    listed = isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object)
    return listed and any(hasattr(item, "toarray") for item in value)


def _dense(name: str, value: Any) -> Floats:
    if hasattr(value, "toarray"):
        value = value.toarray()
    elif _is_sparse_list(value):
        value = [_dense(name, item) for item in value]
    return as_floats(name, value)


def _only_order(shape: tuple[int, ...]) -> str:
    state_first, action_first = _fits(shape, "state-first"), _fits(shape, "action-first")
    single_choice = len(shape) > 1 and np.prod(shape[:-1]) == shape[-1]  # A = 1
    if state_first and action_first and not single_choice and shape[-1] > 1:
        raise InputError(
            f"transitions of shape {shape} could have the state or the action first; "
            'say which with order="state-first" or order="action-first" (pymdptoolbox).'
        )
    return "action-first" if action_first else "state-first"


def _fits(shape: tuple[int, ...], order: str) -> bool:
    if 0 in shape or len(shape) not in (2, 3):
        return False
    if len(shape) == 2:
        return shape[0] % shape[1] == 0
    return shape[0 if order == "state-first" else 1] == shape[2]


def _state_first(array: Floats, order: str) -> Floats:
    if not _fits(array.shape, order):
        raise InputError(
            f"transitions has shape {array.shape}; expected (S, A, S) for state-first, (A, S, S) "
            "for action-first, or (S * A, S). For step-dependent ones, use ucbadv.MDP."
        )
    S = array.shape[-1]
    if order == "state-first":
        return array.reshape(S, -1, S)
    return array.reshape(-1, S, S).swapaxes(0, 1)
