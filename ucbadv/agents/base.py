"""What the built-in agents share."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

from ucbadv.arrays import Floats
from ucbadv.errors import real_number
from ucbadv.problem import Problem


class BuiltinAgent:
    """A greedy agent that knows when a change has taken it outside its proof."""

    claims: ClassVar[Sequence[Any]]

    q: Floats
    #: The constants that the caller set by hand.
    tuned: tuple[str, ...] = ()

    def act(self, h: int, s: int) -> int:
        return int(self.q[h, s].argmax())

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> object:
        raise NotImplementedError

    def replaced_methods(self) -> set[str]:
        """The built-in methods that a subclass, or an assignment to this object, has replaced."""
        builtin = next(c for c in type(self).__mro__ if c.__module__.startswith("ucbadv."))
        return {
            name
            for name in dir(builtin)
            if not name.startswith("__")
            and callable(method := getattr(builtin, name))
            and (name in vars(self) or getattr(type(self), name) is not method)
        }

    @property
    def caveat(self) -> str | None:
        """Why the proof does not cover this agent, if it does not."""
        changed = [*self.tuned, *sorted(self.replaced_methods())]
        if not changed:
            return None
        return f"Overridden: {', '.join(changed)}. The proof no longer covers this agent."


def changed_defaults(agent_class: Any, given: dict[str, Any]) -> tuple[str, ...]:
    """Which of these keyword arguments differ from the class's defaults."""
    defaults = agent_class.__init__.__kwdefaults__
    return tuple(name for name, value in given.items() if value != defaults[name])


def log_factor(problem: Problem, iota: float | None, times: float = 1) -> float:
    """`iota` if it is given, else ln(times S A T / delta): a union bound over every visit."""
    if iota is not None:
        return real_number("iota", iota, zero_allowed=True)
    visits = problem.n_states * problem.n_actions * problem.horizon * problem.episodes
    return math.log(times * visits) - math.log(problem.delta)
