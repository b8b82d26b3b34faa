"""The agent under test, with what is asked of it."""

import inspect
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from invariants import targets
from invariants.case import Case
from invariants.claims import Claim, Claims, claims_for
from invariants.guard import Stalled, time_limit
from ucbadv.engines.choice import engine_class, safe_engines
from ucbadv.engines.pair import Pair
from ucbadv.errors import InputError, real_number
from ucbadv.mdp import MDP
from ucbadv.problem import Factory, Problem

DEFAULT_TIMEOUT = 20.0


@dataclass(frozen=True)
class Subject:
    name: str
    factory: Factory
    claims: tuple[type[Claim], ...]
    against_name: str | None = None
    against: Factory | None = None
    #: Seconds that a batch of some thousand steps may take.
    timeout: float = DEFAULT_TIMEOUT

    def build(self, case: Case) -> Any:
        """A fresh agent for the case, or a pair if it has two players."""
        agent = _construct(self.factory, case.problem, case.constants)
        if case.mode == "against" and self.against is not None:
            return Pair(agent, _construct(self.against, case.problem, case.constants))
        return agent

    def engines(self, case: Case) -> list[str]:
        """The engines that can play a case like this one."""
        try:
            with time_limit(self.timeout):
                agent = self.build(case)
        except InputError:
            raise
        except (Exception, SystemExit, Stalled):
            return ["python"]  # the search meets the same error, and reports it with its case
        return safe_engines(agent)

    @cached_property
    def lowerable(self) -> set[str]:
        """Which of n0 and iota can be made smaller in both agents of a comparison."""
        factories = [self.factory, self.against or self.factory]
        if not all("n0" in targets.keywords(f) or self._obeys_assigned_n0(f) for f in factories):
            return set()  # n0 is derived from iota, and two programs may round it differently
        return {"n0", "iota"} if all("iota" in targets.keywords(f) for f in factories) else {"n0"}

    def _obeys_assigned_n0(self, factory: Factory) -> bool:
        """Whether `agent.n0 = ...` decides when V_ref first moves, be it rightly or wrongly."""
        try:
            with time_limit(self.timeout):
                return _first_ref_change(factory, 4000) != _first_ref_change(factory, 5000)
        except (Exception, SystemExit, Stalled):
            return False  # no v_ref, or an error that the search will report


def _first_ref_change(factory: Factory, n0: int) -> int | None:
    case = Case(MDP([[[1.0]]], [[0.0]], horizon=2), 8192, 0.5)
    agent = _construct(factory, case.problem, {"n0": n0})
    engine = engine_class("python", agent)(agent, case.mdp, 0, watch={"v_ref": "HS"})
    for frames in engine.advance(case.episodes):
        if (moved := frames.changed("v_ref").any(axis=(1, 2))).any():
            return int(frames.now("episode")[moved][0])
    return None


def subject_of(
    target: targets.Target,
    claims: Claims | None = None,
    against: targets.Target | None = None,
    timeout: float = DEFAULT_TIMEOUT,
) -> Subject:
    factory = checked_factory(target)
    return Subject(
        targets.name_of(target),
        factory,
        claims_for(factory, claims, compared=against is not None),
        None if against is None else targets.name_of(against),
        None if against is None else checked_factory(against),
        real_number("timeout", timeout),
    )


def checked_factory(target: targets.Target) -> Factory:
    factory = targets.load(target)
    try:
        inspect.signature(factory).bind("problem")
    except TypeError as error:
        raise InputError(
            f"{targets.name_of(target)} cannot be called as factory(problem): {error}. It must "
            "take one ucbadv.Problem; wrap it in a function that does."
        ) from None
    except ValueError:
        pass  # written in C, with no signature to read
    return factory


def _construct(factory: Any, problem: Problem, constants: Mapping[str, float]) -> Any:
    taken = targets.keywords(factory) if constants else []
    agent = factory(problem, **{key: value for key, value in constants.items() if key in taken})
    for key in constants.keys() - taken:
        setattr(agent, key, constants[key])
    require_members(agent)
    return agent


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
