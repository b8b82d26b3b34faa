"""A validated, immutable, finite-horizon MDP."""

import math
import numbers
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ucbadv.arrays import Floats
from ucbadv.errors import InputError, real_number, whole_number


class MDP:
    """An episodic MDP with deterministic rewards.

    Args:
        transitions: (H, S, A, S), or (S, A, S) if every step has the same.
        rewards: (H, S, A) in [0, 1], or (S, A) if every step has the same.
        initial: (S,), the law of the first state. None starts in state 0.
        horizon: H, needed when neither array has a step axis.
        reward_offset, reward_scale: a reward r stands for `reward_offset + reward_scale * r` in
            the units of the environment that it came from.

    The attributes `transitions` and `rewards` always have a step axis. For a stationary array
    it is a view, not H copies.
    """

    transitions: Floats
    rewards: Floats
    initial: Floats
    horizon: int
    n_states: int
    n_actions: int
    reward_offset: float
    reward_scale: float

    def __init__(
        self,
        transitions: ArrayLike,
        rewards: ArrayLike,
        initial: ArrayLike | None = None,
        *,
        horizon: int | None = None,
        reward_offset: float = 0.0,
        reward_scale: float = 1.0,
    ) -> None:
        transitions = as_floats("transitions", transitions)
        rewards = as_floats("rewards", rewards)
        if not (isinstance(reward_offset, numbers.Real) and math.isfinite(reward_offset)):
            raise InputError(f"reward_offset must be a finite number, not {reward_offset!r}.")
        H, S, A = _sizes(transitions, rewards, horizon)
        initial = as_floats("initial", np.arange(S) == 0 if initial is None else initial)
        if initial.shape != (S,):
            raise InputError(
                f"initial has shape {initial.shape}; give one probability per state, shape ({S},)."
            )
        transitions = _distributions("transitions", _own_copy(transitions, full_rank=4))
        initial = _distributions("initial", initial.copy())
        rewards = _own_copy(rewards, full_rank=3)
        in_range = (rewards >= 0) & (rewards <= 1)
        _require(in_range, "rewards", rewards, "rewards must lie in [0, 1], so rescale them")
        for array in (transitions, rewards, initial):
            array.flags.writeable = False
        vars(self).update(
            transitions=np.broadcast_to(transitions, (H, S, A, S)),
            rewards=np.broadcast_to(rewards, (H, S, A)),
            initial=initial.view(),
            horizon=H,
            n_states=S,
            n_actions=A,
            reward_offset=float(reward_offset),
            reward_scale=real_number("reward_scale", reward_scale),
        )

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"An MDP is immutable; build a new one to change {name}.")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes get the stored layers, not H copies of them.
        options = {key: vars(self)[key] for key in ("horizon", "reward_offset", "reward_scale")}
        arrays = (compact(self.transitions), compact(self.rewards), self.initial)
        return partial(MDP, **options), arrays

    def __repr__(self) -> str:
        return f"MDP(S={self.n_states}, A={self.n_actions}, H={self.horizon})"


def require_mdp(mdp: object) -> None:
    if not isinstance(mdp, MDP):
        raise InputError(f"mdp is a {type(mdp).__name__}; make one with ucbadv.load_mdp or MDP.")


def compact(array: Floats) -> Floats:
    """An MDP's transitions or rewards as stored: without the step axis if they are stationary."""
    return array[0] if array.strides[0] == 0 else array


def as_floats(name: str, value: ArrayLike) -> Floats:
    if np.ma.is_masked(value):
        raise InputError(
            f"{name} has masked entries; say what they are with .filled(...). In from_arrays, a "
            "reward of -np.inf marks an unavailable action."
        )
    try:
        if np.iscomplexobj(value):
            raise TypeError("it holds complex numbers")
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers ({error}).") from None


def _own_copy(array: Floats, full_rank: int) -> Floats:
    """Copy, keeping one layer of an array that the caller broadcast over steps."""
    repeats = array.ndim == full_rank and array.strides[0] == 0
    return np.array(array[:1] if repeats else array, order="C")


def _sizes(transitions: Floats, rewards: Floats, horizon: int | None) -> tuple[int, int, int]:
    shape = transitions.shape
    if len(shape) not in (3, 4) or shape[-3] != shape[-1] or 0 in shape:
        raise InputError(
            f"transitions has shape {shape}; expected (H, S, A, S), or (S, A, S) with a horizon, "
            "and no empty axis. ucbadv.from_arrays takes other layouts, such as (A, S, S)."
        )
    S, A = shape[-3:-1]
    if rewards.ndim not in (2, 3) or rewards.shape[-2:] != (S, A):
        raise InputError(
            f"rewards has shape {rewards.shape}; for transitions of shape {shape} expected "
            f"(H, {S}, {A}) or ({S}, {A})."
        )
    horizons = {}
    if transitions.ndim == 4:
        horizons["transitions"] = shape[0]
    if rewards.ndim == 3:
        horizons["rewards"] = whole_number("the first axis of rewards", rewards.shape[0])
    if horizon is not None:
        horizons["horizon"] = whole_number("horizon", horizon)
    if not horizons:
        raise InputError(
            f"transitions of shape {shape} and rewards of shape {rewards.shape} have no step axis; "
            "give a horizon."
        )
    if (H := common_horizon(horizons)) * S * A * S > 2**58:  # even a view must have a 64-bit size
        raise InputError(f"A horizon of {H:g} is too long for any table; shorten it.")
    return H, S, A


def common_horizon(horizons: dict[str, int]) -> int:
    """The number of steps on which all the named parts of an MDP agree."""
    if len(set(horizons.values())) > 1:
        found = ", ".join(f"{name} has {steps}" for name, steps in horizons.items())
        raise InputError(f"The shapes disagree on the number of steps: {found}. Make them equal.")
    return next(iter(horizons.values()))


def _distributions(name: str, rows: Floats) -> Floats:
    """Validate the last axis as probabilities, and normalise it in place."""
    valid = np.isfinite(rows) & (rows >= 0)
    _require(valid, name, rows, "a probability must be finite and not negative")
    size = rows.shape[-1]
    sums = rows.sum(axis=-1)
    # Normalising in float32 rounds S - 1 additions and one division, by half an eps each.
    close = abs(sums - 1) <= size * float(np.finfo(np.float32).eps)
    _require(close, f"the sum of {name}", sums, "each row must sum to 1, so normalise it")
    # Rows already right to float64 rounding stay as they are, so that saving loses no bit.
    rough = abs(sums - 1) > size * np.finfo(np.float64).eps
    rows /= np.where(rough, sums, 1.0)[..., None]
    return rows


def _require(good: Any, name: str, values: Floats, rule: str) -> None:
    if not good.all():
        index = tuple(int(i) for i in np.unravel_index(np.argmin(good), good.shape))
        place = str(list(index)) if index else ""
        raise InputError(f"{name}{place} is {values[index]:.10g}; {rule}.")
