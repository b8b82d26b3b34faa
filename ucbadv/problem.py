"""The contract between the harness and an agent."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from ucbadv.arrays import Floats
from ucbadv.errors import InputError, real_number, whole_number


@dataclass(frozen=True)
class Problem:
    """All that an agent is told. `delta` is the failure probability for the whole run."""

    n_states: int
    n_actions: int
    horizon: int
    episodes: int
    delta: float
    seed: int
    #: (H, S, A) for an agent that assumes "known-rewards", and otherwise None.
    rewards: Floats | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("n_states", "n_actions", "horizon", "episodes"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name)))
        object.__setattr__(self, "seed", whole_number("seed", self.seed, minimum=0))
        if real_number("delta", self.delta) >= 1:
            raise InputError(f"delta is a failure probability and must be below 1: {self.delta}.")


class Agent(Protocol):
    """Any object with these members is an agent. Steps h run from 0 to H - 1."""

    @property
    def q(self) -> Any:
        """Array-like of shape (H, S, A), read between episodes."""

    def act(self, h: int, s: int, /) -> int: ...

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int, /) -> object: ...


Factory = Callable[[Problem], Agent]
