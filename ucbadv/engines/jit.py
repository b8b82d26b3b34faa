"""Compiling with numba: our kernels, and the methods of an agent."""

import hashlib
import sys
import types
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import models, overload_method, register_model, typeof_impl

INT64_MAX = 2**63 - 1


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@cache
def _source_digest(module: str) -> str:
    return _digest(Path(sys.modules[module].__file__ or "").read_bytes())


_KERNELS = _digest(
    *(
        source
        for path in sorted(Path(__file__).parent.glob("*.py"))
        if b"@kernel" in (source := path.read_bytes()) or path.name == "law.py"
    )
)


def _compile(function: Any, tag: str | None, **options: Any) -> Any:
    """Compile lazily, cached on disk under `tag` unless that is None.

    numba notices edits to the function's own file only, so the tag stands for everything else
    that is compiled into it.
    """
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{tag}"
    try:
        return numba.njit(copy, cache=tag is not None, error_model="numpy", **options)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(copy, error_model="numpy", **options)


def kernel(**options: Any) -> Callable[[Any], Any]:
    """`@kernel()` is numba.njit with a cache that notices edits to any kernel."""
    return lambda function: _compile(function, _KERNELS, **options)


def bind(function: Any, agent: object, method: str) -> Callable[..., Any]:
    """Compile `function(agent, ...)`, which calls `agent.<method>`, and fix its first argument.

    The compiled code sees a named tuple of the attributes that the method uses. Arrays are
    shared with the agent, so it learns exactly as it would in Python.
    """
    methods: dict[str, Any] = {}
    fields: set[str] = set()
    pending = [method]
    while pending:
        name = pending.pop()
        member = getattr(type(agent), name, None)
        if isinstance(member, types.FunctionType) and name not in methods:
            methods[name] = member
            pending += member.__code__.co_names
        elif isinstance(getattr(agent, name, None), np.ndarray | np.number | int | float):
            fields.add(name)
    names = tuple(sorted(fields))
    view, compiled = _specialise(function, tuple(sorted(methods.items())), names)
    read = attrgetter(*names)

    def call(*arguments: Any) -> Any:
        # Read afresh, since the agent may have rebound an attribute. The proof's n0 can
        # outgrow 64 bits, but then no run reaches it.
        values = [min(x, INT64_MAX) if type(x) is int else x for x in read(agent)]
        return compiled(view(*values), *arguments)

    return call


@cache
def _specialise(
    function: Any, methods: tuple[tuple[str, Any], ...], fields: tuple[str, ...]
) -> tuple[Any, Any]:
    """A tuple class with these fields and methods, and `function` compiled for it."""
    if all(body.__module__.startswith("ucbadv.") for _, body in methods):
        sources = [(body.__qualname__, _source_digest(body.__module__)) for _, body in methods]
        tag = name = _digest(_KERNELS, function.__name__, sources, fields)
    else:  # a user's method may read globals that no digest of ours would notice
        tag, name = None, _digest(function, methods, fields)
    view = namedtuple(f"View{name}", fields, module=__name__)  # type: ignore[misc]
    view_type = type(f"Type{name}", (numba.types.NamedTuple,), {"__module__": __name__})
    globals().update({view.__name__: view, view_type.__name__: view_type})  # for numba's cache
    register_model(view_type)(models.TupleModel)
    typeof_impl.register(view)(lambda value, _: view_type(tuple(map(numba.typeof, value)), view))
    # Without reference counting (_nrt), which would cost more than the update itself.
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    for method, body in methods:
        overload_method(view_type, method, strict=False, jit_options=options)(_returning(body))
    return view, _compile(function, tag, _nrt=False)


def _returning(body: Any) -> Any:
    def implementation(*arguments: Any) -> Any:
        return body

    implementation.__signature__ = numba.core.utils.pysignature(body)  # type: ignore[attr-defined]
    return implementation
