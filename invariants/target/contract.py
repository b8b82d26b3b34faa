"""Whether an agent has the members that the harness and the claims read."""

import numbers
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from invariants.claims import Claim
from ucbadv.errors import InputError


def require_members(agent: Any) -> None:
    for member in ("q", "act", "observe"):
        if not has(agent, member):
            raise InputError(
                f"The agent ({type(agent).__name__}) has no attribute {member!r}. From the moment "
                "it is made it needs q (H, S, A), act(h, s) and "
                "observe(h, s, a, reward, next_state)."
            )


def tables_to_watch(agent: Any, claims: Iterable[type[Claim]]) -> dict[str, str]:
    """What these claims read of this agent. It must have what they need."""
    tables = {"q": "HSA"}
    for claim in claims:
        for member in (*claim.tables, *claim.constants):
            if not has(agent, member):
                raise InputError(
                    f"The claim {claim.name} reads the attribute {member!r}, which the agent "
                    f"({type(agent).__name__}) lacks; add it, or leave the claim out."
                )
        for member in claim.constants:
            value = getattr(agent, member)
            if not isinstance(value, numbers.Real) or value != value:
                raise InputError(
                    f"The claim {claim.name} needs {member} to be a number: {value!r}."
                )
        tables |= claim.tables
        tables |= {name: axes for name, axes in claim.optional_tables.items() if has(agent, name)}
    return tables


def has(agent: Any, member: str) -> bool:
    """Like hasattr, but an error inside a property is not mistaken for its absence."""
    try:
        attrgetter(member)(agent)
    except AttributeError as error:
        if error.name not in (None, member.rpartition(".")[2]):
            raise
        return False
    return True


def precision(agent: Any, tables: Iterable[str]) -> float:
    """The coarsest machine epsilon among the agent's tables."""
    types = [getattr(attrgetter(name)(agent), "dtype", None) for name in tables]
    floats = [each for each in types if isinstance(each, np.dtype) and each.kind == "f"]
    return max(float(np.finfo(each).eps) for each in [np.dtype(float), *floats])
