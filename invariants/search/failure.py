"""A run that breaks a claim."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from invariants.claims.evidence import Violation
from invariants.search.case import Case
from invariants.search.e_values import Strength, log_e_value


@dataclass(frozen=True)
class Counterexample:
    claim: str
    case: Case
    violation: Violation
    #: For a 1 - delta claim, the evidence of the run that was first found, before any shrinking.
    strength: Strength | None = None
    #: Paths, or on `leap` leaps, as the engines write them.
    transitions: Sequence[Any] = ()
    target: str | None = None
    against: str | None = None

    def is_repeated_by(self, violation: Violation | None, delta: float) -> bool:
        """Whether another run's violation is as damning as this one."""
        if violation is None or self.strength is None:
            return violation is not None
        own = log_e_value(self.violation, self.case.delta)
        # The allowance is for summing the same logarithms in another order.
        return log_e_value(violation, delta) >= min(self.strength.log_bar, own * (1 - 1e-9))
