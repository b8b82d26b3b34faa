"""Telling whether compiled code and plain Python have come to the same state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ucbadv.errors import InputError
from ucbadv.mdp import MDP


class Disagreement(InputError):
    """`step` does not do what the agent's plain methods do. That is no fault of the agent's."""

    @classmethod
    def at(cls, episode: int, difference: str) -> "Disagreement":
        return cls(
            f"In episode {episode:,}, the step engine parted from the agent's plain methods: "
            f"{difference}. The python engine runs it as it is."
        )


def first_difference(fast: Mapping[str, Any], plain: Mapping[str, Any], mdp: MDP) -> str | None:
    """The first entry that differs by more than one episode's rounding.

    A value is backed up through H steps, each a sum of S terms and a few dozen other operations,
    on numbers as large as H or itself. Each may round its last bit either way, in the coarsest
    precision that the agent uses.
    """
    H, S = mdp.horizon, mdp.n_states
    coarse = any(getattr(value, "dtype", None) == np.float32 for value in plain.values())
    tolerance = H * (S + 32) * float(np.finfo(np.float32 if coarse else np.float64).eps)
    for name in fast:
        if name not in plain or np.shape(fast[name]) != np.shape(plain[name]):
            return f"{name} has another shape"
        x, y = np.asarray(fast[name]), np.asarray(plain[name])
        if (same := np.asarray(x == y)).all():
            continue
        if isinstance(plain[name], dict):
            return f"{name} has drawn other numbers"
        if x.dtype.kind == y.dtype.kind == "f":
            same = np.isclose(x, y, rtol=tolerance, atol=H * tolerance, equal_nan=True)
        if not np.all(same):
            at = tuple(np.argwhere(~same)[0].tolist())
            return f"{name}{list(at) or ''} is {x[at]} compiled and {y[at]} in plain Python"
    return None
