"""What the built-in agents share."""

from typing import ClassVar

from ucbadv.arrays import Floats


class BuiltinAgent:
    """A greedy agent whose methods run both as plain Python and, on `step`, compiled.

    To compile, `observe` and the methods that it calls keep all state in numpy arrays on `self`,
    allocate nothing, and call only other methods, `math` and builtins. `observe` returns whether
    it changed `q` or any other table that a claim may read.
    """

    claims: ClassVar[tuple[str, ...]]
    #: Methods that a subclass may replace and still run on `step`.
    rule_hooks: ClassVar[frozenset[str]] = frozenset()
    #: Whether `observe(h, s, ...)` changes `q` in row [h, s] only. It saves `step` a full scan.
    updates_locally: ClassVar[bool] = True

    q: Floats
    #: The constants that the caller set by hand.
    tuned: tuple[str, ...] = ()

    def act(self, h: int, s: int) -> int:
        return int(self.q[h, s].argmax())

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> bool:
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
