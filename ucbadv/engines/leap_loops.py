"""The three loops of a leap, compiled around a method that is still a built-in agent's own.

A leap calls `observe_many` up to H S^2 times, which in Python would cost ten times all the rest.
A user's method is never compiled here: only our own are known to mean the same to numba.
"""

import hashlib
import inspect
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import models, overload_method, register_model, typeof_impl

from ucbadv.arrays import Floats, Ints
from ucbadv.engines.agent_code import names_in
from ucbadv.engines.jit import kernel

INT64_MAX = 2**63 - 1


def act(agent: Any, entries: Ints) -> bool:
    """Whether it still takes a at each row [h, s, a]."""
    same = True
    for h, s, a in entries:
        same &= agent.act(h, s) == a
    return same


def visits_to_update(agent: Any, entries: Ints, budget: Ints) -> bool:
    """Lower each budget to its answer. Returns whether all answers were legal."""
    legal = True
    for h, s, a in entries:
        answer = agent.visits_to_update(h, s, a)
        legal &= answer >= 1
        if answer < budget[h, s]:
            budget[h, s] = answer
    return legal


def observe_many(agent: Any, counts: Ints, rewards: Floats) -> None:
    for h, s, a, next_state, count in counts:
        agent.observe_many(h, s, a, rewards[h, s, a], next_state, count)


def compiled(loop: Any, agent: Any, *example: Any) -> Callable[..., Any] | None:
    """`loop` for this agent and its copies, or None if that would take in anything of a user's.

    Compiled code sees a named tuple of the attributes that it uses, and shares their arrays.
    `example` holds arguments with which the loop does nothing.
    """
    methods, fields, pending = {}, set(), [loop.__name__]
    while pending:
        name = pending.pop()
        member = inspect.getattr_static(agent, name, None)
        if isinstance(member, FunctionType) and member.__module__.startswith("ucbadv.agents."):
            pending += [] if name in methods else names_in(member.__code__)
            methods[name] = member
        elif type(member) in (np.ndarray, int, float) or isinstance(member, np.number):
            fields.add(name)
        elif member is not None or name == loop.__name__:
            return None
    view, run = _specialised(loop, tuple(sorted(methods.items())), tuple(sorted(fields)))
    read = attrgetter(*view._fields, "__class__")  # with one name it would return no tuple

    def call(agent: Any, *arguments: Any) -> Any:
        # Read afresh, since an attribute may have been rebound. The proof's n0 can outgrow
        # 64 bits, but then no run reaches it.
        values = [INT64_MAX if type(x) is int and x > INT64_MAX else x for x in read(agent)[:-1]]
        return run(view(*values), *arguments)

    try:
        call(agent, *example)
    except NumbaError:
        return None
    return call


@cache
def _specialised(
    loop: Any, methods: tuple[tuple[str, Any], ...], fields: tuple[str, ...]
) -> tuple[Any, Any]:
    """A tuple class with these fields and methods, and `loop` as a kernel for it."""
    functions = loop, *(body for _, body in methods)
    sources = [(f.__qualname__, Path(f.__code__.co_filename).read_bytes()) for f in functions]
    tag = hashlib.sha256(repr((sources, fields)).encode()).hexdigest()[:12]
    view = namedtuple(f"View{tag}", fields, module=__name__)  # type: ignore[misc]
    view_type = type(f"Type{tag}", (numba.types.NamedTuple,), {"__module__": __name__})
    globals().update({view.__name__: view, view_type.__name__: view_type})  # for numba's cache
    register_model(view_type)(models.TupleModel)
    typeof_impl.register(view)(lambda value, _: view_type(tuple(map(numba.typeof, value)), view))
    # Without reference counting (_nrt), which would cost more than the methods themselves.
    options = {"_nrt": False, "boundscheck": True}
    for name, body in methods:
        teach = overload_method(
            view_type, name, strict=False, jit_options=options | {"forceinline": True}
        )
        teach(_returning(body))
    renamed = FunctionType(loop.__code__, loop.__globals__, f"{loop.__name__}_{tag}")
    return view, kernel(**options)(renamed)


def _returning(body: Any) -> Any:
    def implementation(*arguments: Any) -> Any:
        return body

    implementation.__signature__ = inspect.signature(body)  # type: ignore[attr-defined]
    return implementation
