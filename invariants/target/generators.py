"""The global generators of `random` and `numpy.random`, lent to one agent at a time."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ucbadv.agents import AGENTS
from ucbadv.engines.pair import Pair

States = tuple[Any, Any]


@dataclass
class Loan:
    """One run's use of the global generators. After the run it is true if they were drawn from."""

    drew: bool = False
    #: What the generators give next if nobody has drawn since they were seeded.
    _untouched: tuple[float, float] | None = None
    #: Where the subject keeps the `drew` of its runs.
    _history: set[bool] = field(default_factory=set)

    def __bool__(self) -> bool:
        return self.drew


_loan: ContextVar[Loan | None] = ContextVar("loan", default=None)


@contextmanager
def own_generators() -> Iterator[Loan]:
    """Wrap this around making and playing an agent. The host gets its own states back."""
    hosts, loan = _states(), Loan()
    token = _loan.set(loan)
    try:
        yield loan
    finally:
        _loan.reset(token)
        if loan._untouched:
            loan.drew = _draw() != loan._untouched
            loan._history.add(loan.drew)
        _restore(hosts)


def seeded(make: Callable[[], Any], seed: int) -> Any:
    """Make an agent with the generators freshly seeded. In `own_generators` they stay its own."""
    if (loan := _loan.get()) is None:
        with own_generators():
            return seeded(make, seed)
    _seed(seed)
    loan._untouched = _draw()
    _seed(seed)
    return make()


def kept_apart(
    lead: Callable[[], Any], shadow: Callable[[], Any] | None, horizon: int, history: set[bool]
) -> Any:
    """The agent that `lead` makes, or a Pair in which neither sees the other's draws.

    `history` gathers whether each run drew. Swapping states costs as much as some twenty steps,
    so a pair goes without if its shadow is built in, or its lead has been played and never drew.
    """
    if (loan := _loan.get()) is None:
        with own_generators():
            return kept_apart(lead, shadow, horizon, set(history))
    loan._history = history
    first = lead()
    if shadow is None:
        return first
    leads, leads_next = _states(), _draw()
    second = shadow()
    shadows, alike = _states(), _draw() == leads_next
    _restore(leads)
    if type(second) in AGENTS.values() or (history == {False} and alike):
        return Pair(first, second)
    return _Apart(first, second, horizon, shadows)


class _Apart(Pair):
    """A pair whose shadow follows one episode at a time, with generator states of its own."""

    def __init__(self, lead: Any, shadow: Any, horizon: int, shadows_states: States) -> None:
        super().__init__(lead, shadow)
        self._last_step, self._shadows_states = horizon - 1, shadows_states
        self._episode: list[tuple[int, int, int, float, int]] = []

    def act(self, h: int, s: int) -> int:
        return self.lead.act(h, s)

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> None:
        self.lead.observe(h, s, a, reward, next_state)
        self._episode.append((h, s, a, reward, next_state))
        if h == self._last_step:
            leads = _states()
            _restore(self._shadows_states)
            for step in self._episode:
                self.shadow.act(*step[:2])
                self.shadow.observe(*step)
            self._shadows_states, self._episode = _states(), []
            _restore(leads)


def _seed(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)


def _draw() -> tuple[float, float]:
    return random.random(), np.random.random()


def _states() -> States:
    numpys: Any = np.random.get_state(legacy=False)
    if numpys["bit_generator"] == "MT19937":  # a list is restored ten times faster
        numpys["state"]["key"] = numpys["state"]["key"].tolist()
    return random.getstate(), numpys


def _restore(states: States) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])
