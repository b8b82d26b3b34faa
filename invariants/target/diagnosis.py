"""Turning whatever goes wrong inside an agent into a violation of the interface."""

from collections.abc import Iterator
from contextlib import contextmanager

from invariants.claims.evidence import Violation
from invariants.target.guard import Stalled, describe, is_ours, time_limit, users_line
from ucbadv.engines.base import Engine
from ucbadv.errors import AgentError

STALLED = "stalled"


class Broken(Exception):
    def __init__(self, violation: Violation) -> None:
        self.violation = violation


@contextmanager
def agents_turn(timeout: float, engine: Engine | None = None) -> Iterator[None]:
    """Whatever goes wrong in here is the agent's doing, and becomes a diagnosis."""
    try:
        with time_limit(timeout):
            yield
    except (Exception, SystemExit, Stalled) as error:
        if is_ours(error):
            raise
        raise Broken(_diagnosis(error, engine.episode + 1 if engine else 0, timeout)) from None


def _diagnosis(error: BaseException, episode: int, timeout: float) -> Violation:
    if isinstance(error, AgentError):
        kind = f"not finite: {error.table}" if error.table else "contract"
        return Violation(episode if error.episode is None else error.episode, str(error), kind)
    line = users_line(error)
    when = f"In episode {episode:,}" if episode else "While it was being made"
    if isinstance(error, Stalled):
        hang = f"{when}, the agent hung: no progress for {timeout:g} s, at {line or 'its call'}."
        return Violation(episode, f"{hang} If it is only slow, raise --timeout.", STALLED)
    message = f"{when}, the agent raised {describe(error)}"
    if not line:
        message += ". It is called as act(h, s) and observe(h, s, a, reward, next_state)."
    return Violation(episode, message, f"{type(error).__name__} {line}")
