"""Compiling our kernels with numba, and keeping them on disk."""

import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

#: numba notices edits to a function's own file only, so this stands for all that it may include.
_SOURCES = hashlib.sha256(
    b"".join(
        source
        for path in sorted(Path(__file__).parent.rglob("*.py"))
        if b"@kernel" in (source := path.read_bytes()) or path.name in ("law.py", "state.py")
    )
).hexdigest()[:12]


def cached_on_disk(function: Any, **options: Any) -> Any:
    """numba.njit, with a cache under the function's qualified name if one can be written."""
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)


def kernel(**options: Any) -> Callable[[Any], Any]:
    """`@kernel()` is numba.njit with a cache that notices edits to any kernel."""

    def decorate(function: Any) -> Any:
        copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
        copy.__qualname__ = f"{function.__name__}_{_SOURCES}"
        return cached_on_disk(copy, error_model="numpy", **options)

    return decorate
