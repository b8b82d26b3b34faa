"""The builtins, numpy and math routines that compiled code may call.

Each is a function from the text of the arguments to the text of the call. Whatever is not listed
is declined, above all anything that would change an array unseen.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

Writer = Callable[..., str]


def _as_is(name: str, most: int = 9) -> Writer:
    """numba's own version. An argument past `most` would be numpy's `out`."""

    def write(*arguments: str, **named: str) -> str:
        if len(arguments) > most or "out" in named:
            raise TypeError
        return f"{name}({', '.join([*arguments, *(f'{k}={v}' for k, v in named.items())])})"

    return write


def _ufunc(ufunc: np.ufunc) -> Writer:
    def write(*arguments: str, out: str | None = None) -> str:
        call = _as_is(f"np.{ufunc.__name__}", ufunc.nin)(*arguments)
        return f"indexing.filled(memory, {out}, {call})" if out else call

    return write


def _reduction(name: str) -> Writer:
    def write(x: str, axis: str = "None", *, keepdims: str = "False") -> str:
        if keepdims not in ("True", "False") or (axis, keepdims) == ("None", "True"):
            raise TypeError
        if axis == "None":
            return f"arrays.over_all(memory, arrays.{name}, {x})"
        rows = f"arrays.along(arrays.{name}, {x}, {axis})"
        return f"np.expand_dims({rows}, {axis})" if keepdims == "True" else rows

    return write


def _extreme(of_two: str, of_many: str) -> Writer:
    def write(first: str, *others: str) -> str:
        if not others:
            return f"arrays.{of_many}({first})"
        return reduce(lambda x, y: f"scalars.{of_two}({x}, {y})", others, first)

    return write


def _real(name: str) -> Writer:
    return lambda x: f"scalars.within_domain(math.{name}, {x})"


def _log(x: str, base: str | None = None) -> str:
    return _real("log")(x) if base is None else f"({_log(x)} / {_log(base)})"


def _clip(x: str, a_min: str = "None", a_max: str = "None") -> str:
    x = x if a_min == "None" else f"np.maximum({x}, {a_min})"
    return x if a_max == "None" else f"np.minimum({x}, {a_max})"


def _integers(rng: str, low: str, high: str | None = None, size: str = "None") -> str:
    return f"{rng}.integers({f'{low}, {high}' if high else f'0, {low}'}, {size})"


def _method(name: str, most: int = 9) -> Writer:
    return lambda x, *arguments, **named: _as_is(f"{x}.{name}", most)(*arguments, **named)


def _array(x: str, dtype: str | None = None) -> str:
    return f"arrays.new_array({x})" + (f".astype({dtype})" if dtype else "")


def _product(x: str, y: str) -> str:
    return f"arrays.product({x}, {y})"


_REDUCTIONS = {
    "max": _reduction("highest"),
    "min": _reduction("lowest"),
    "argmax": _reduction("argmax"),
    "argmin": _reduction("argmin"),
    "sum": _reduction("total"),
    "mean": _reduction("mean"),
    "any": _reduction("some"),
    "all": _reduction("every"),
}
_ARRAY_MAKERS = (
    *("zeros", "ones", "full", "empty", "zeros_like", "ones_like", "full_like", "empty_like"),
    *("arange", "asarray", "copy", "append", "isclose", "count_nonzero"),
)
_OF_ONE_ARRAY = ("flatnonzero", "nonzero", "sort", "argsort", "cumsum", "var", "std", "prod")
_DRAWS = ("uniform", "normal", "beta", "gamma", "exponential", "binomial", "dirichlet")
_REAL = ("sqrt", "exp", "log2", "log10", "log1p", "expm1", "tanh", "lgamma")

#: By the function that is called.
ROUTINES: dict[Any, Writer] = {
    **{f: _as_is(f.__name__) for f in (abs, bool, divmod, enumerate, float, len, range, zip)},
    int: lambda x: f"scalars.whole({x})",
    round: lambda x: f"scalars.whole(np.rint({x}))",
    pow: lambda x, y: f"scalars.power({x}, {y})",
    max: _extreme("larger", "largest"),
    min: _extreme("smaller", "smallest"),
    sum: lambda x: f"arrays.total({x})",
    any: lambda x: f"arrays.some({x})",
    all: lambda x: f"arrays.every({x})",
    reversed: lambda x: f"arrays.backwards({x})",
    **{getattr(math, name): _real(name) for name in _REAL},
    **{f: _as_is(f"math.{f.__name__}") for f in (math.isnan, math.isinf, math.isfinite, math.fabs)},
    math.log: _log,
    math.pow: lambda x, y: f"scalars.power(float({x}), {y})",
    math.floor: lambda x: f"scalars.whole(np.floor({x}))",
    math.ceil: lambda x: f"scalars.whole(np.ceil({x}))",
    **{f: _ufunc(f) for f in vars(np).values() if isinstance(f, np.ufunc) and not f.signature},
    **{f: _as_is(f"np.{f.__name__}") for f in (np.float64, np.float32, np.int64, np.int32)},
    **{getattr(np, name): _as_is(f"np.{name}") for name in _ARRAY_MAKERS},
    **{getattr(np, name): _as_is(f"np.{name}", 1) for name in _OF_ONE_ARRAY},
    **{getattr(np, name): writer for name, writer in _REDUCTIONS.items()},
    np.amax: _REDUCTIONS["max"],
    np.amin: _REDUCTIONS["min"],
    np.array: _array,
    np.dot: _product,
    np.matmul: _product,
    np.clip: _clip,
    np.where: lambda *parts: f"{'arrays.where' if parts[1:] else 'np.nonzero'}({', '.join(parts)})",
    np.copyto: lambda x, y: f"indexing.filled(memory, {x}, {y})",
}

#: By the name of a method of an array, a local list or a numpy Generator.
METHODS: dict[str, Writer] = {
    **_REDUCTIONS,
    **{name: _method(name) for name in ("reshape", "append", "index", "permutation", *_DRAWS)},
    **{name: _method(name, 1) for name in ("astype", "random", "standard_normal")},
    **{name: _method(name, 0) for name in ("copy", "ravel", "flatten", "item", "nonzero")},
    **{name: _method(name, 0) for name in ("argsort", "cumsum", "var", "std", "prod")},
    "dot": _product,
    "clip": lambda x, min="None", max="None": _clip(x, min, max),
    "fill": lambda x, value: f"indexing.filled(memory, {x}, {value})",
    "integers": _integers,
    "choice": lambda rng, a: f"arrays.choice({rng}, {a})",
}

ARRAY_ATTRIBUTES = ("shape", "size", "ndim", "dtype", "T")

#: The types that may be given as a dtype.
DTYPES = {
    cls: f"np.{np.dtype(cls).name.replace('bool', 'bool_')}"
    for cls in (bool, int, float, np.bool_, np.int32, np.int64, np.float32, np.float64)
}
