"""Indexing with every bound checked, and the array routines that numba lacks or does otherwise."""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic, overload, register_jitable

from ucbadv.engines.compiler.scalars import native
from ucbadv.engines.compiler.state import changed, log_write

_inlined = register_jitable(forceinline=True)


def _by_type(choose: Callable[..., Any]) -> Any:
    """Make a routine of `choose`, which is given the arguments' types and returns the code."""
    options = {"forceinline": True, "boundscheck": True}
    overload(choose, jit_options=options, strict=False)(choose)
    return choose


def _parts(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _is_basic(index: Any) -> bool:
    """numba checks the bounds of such an index. It does not check those in an array."""
    basic = types.Integer, types.SliceType, types.NoneType, types.EllipsisType
    return all(isinstance(part, basic) for part in _parts(index))


@intrinsic
def item(typing: Any, x: Any, index: Any) -> Any:
    """x[index]."""
    return native(typing, operator.getitem if _is_basic(index) else _gather, x, index)


@intrinsic
def set_item(typing: Any, memory: Any, x: Any, index: Any, value: Any) -> Any:
    """x[index] = value, logged if x is watched."""
    basic = _is_basic(index)
    signature, assign = native(typing, operator.setitem if basic else _scatter, x, index, value)
    logged = isinstance(x, types.Array)
    part, select = native(typing, operator.getitem, x, index if basic else types.intp)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        memory, array, key, _ = values
        assign(context, builder, None, values[1:])
        key_type = signature.args[1]
        if logged and not basic:
            log_write(context, builder, memory, x, array)
        elif logged and isinstance(part.return_type, types.Array):
            key = context.cast(builder, key, key_type, part.args[1])
            view = select(context, builder, None, (array, key))
            log_write(context, builder, memory, part.return_type, view)
            context.nrt.decref(builder, part.return_type, view)
        elif logged:
            keys = [key] if _parts(index) == [index] else cgutils.unpack_tuple(builder, key)
            pairs = zip(keys, _parts(key_type), strict=True)
            entry = [context.cast(builder, each, kind, types.intp) for each, kind in pairs]
            log_write(context, builder, memory, x, array, entry)
        return context.get_dummy_value()

    return types.none(types.int64, *signature.args), generate


def _selector(x: Any, index: Any) -> str:
    *leading, last = _parts(index)
    if all(isinstance(each, types.Integer) for each in leading) and isinstance(last, types.Array):
        if leading:
            return "within"
        if last.ndim == 1 or (last.dtype == types.boolean and last.ndim == x.ndim):
            return "rows" if last.ndim == 1 else "mask"
    raise TypingError("an index may hold one array, in last place and after integers only")


@_by_type
def _checked(x: Any, index: Any) -> Any:
    def mask(x: Any, index: Any) -> Any:
        if index.shape != x.shape[:ndim]:
            raise IndexError
        return index

    def positions(x: Any, index: Any) -> Any:
        for i in index:
            if not -len(x) <= i < len(x):
                raise IndexError
        return index

    ndim = index.ndim
    return mask if index.dtype == types.boolean else positions


@_by_type
def _gather(x: Any, index: Any) -> Any:
    return {
        "within": lambda x, index: _gather(x[index[:-1]], index[-1]),
        "rows": lambda x, index: x[_checked(x, index)],
        "mask": lambda x, index: x.ravel()[_checked(x, index).ravel()],
    }[_selector(x, index)]


@_by_type
def _scatter(x: Any, index: Any, value: Any) -> Any:
    def within(x: Any, index: Any, value: Any) -> None:
        _scatter(x[index[:-1]], index[-1], value)

    def rows(x: Any, index: Any, value: Any) -> None:
        x[_checked(x, index)] = value

    def mask(x: Any, index: Any, value: Any) -> None:
        entries = x.flatten()
        entries[_checked(x, index).ravel()] = value
        x[...] = entries.reshape(x.shape)

    return {"within": within, "rows": rows, "mask": mask}[_selector(x, index)]


@_inlined
def filled(memory: int, x: Any, value: Any) -> Any:
    x[...] = value
    changed(memory, x)
    return x


@_inlined
def show(memory: int, copy: Any, table: Any) -> None:
    if table.shape != copy.shape:
        raise RuntimeError
    for index in np.ndindex(copy.shape):
        copy[index] = table[index]
    changed(memory, copy)


# Each reduction is written for a line: an array with one axis, a list or a tuple.


def _search(better: Any, keeps_nan: bool, gives_index: bool) -> Any:
    """The first of the best entries. numpy stops at a NaN; Python's max and min pass over it."""

    def search(line: Any) -> Any:
        if len(line) == 0:
            raise ValueError
        at, best, any_nan = 0, line[0], False
        for i in range(1, len(line)):
            wins = better(line[i], best)
            at, best = (i if wins else at), (line[i] if wins else best)
            any_nan |= line[i] != line[i]
        if keeps_nan and any_nan:
            at = 0
            while line[at] == line[at]:
                at += 1
            best = line[at]
        return at, best

    inner = _inlined(search)
    return _inlined((lambda line: inner(line)[0]) if gives_index else lambda line: inner(line)[1])


largest, smallest = _search(operator.gt, False, False), _search(operator.lt, False, False)
highest, lowest = _search(operator.gt, True, False), _search(operator.lt, True, False)
argmax, argmin = _search(operator.gt, True, True), _search(operator.lt, True, True)


@_inlined
def total(line: Any) -> Any:
    result = 0
    for value in line:
        result = result + value
    return result


@_inlined
def mean(line: Any) -> Any:
    return total(line) / len(line)


@_inlined
def some(line: Any) -> bool:
    count = 0
    for value in line:
        count += value != 0
    return count > 0


@_inlined
def every(line: Any) -> bool:
    count = 0
    for value in line:
        count += value == 0
    return count == 0


@intrinsic
def over_all(typing: Any, reduce: Any, x: Any) -> Any:
    """Reduce all of x."""
    flat = isinstance(x, types.Array) and x.ndim > 1
    if flat:
        return native(typing, _raveled, reduce, x)
    signature, call = native(typing, reduce.typing_key, x)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return call(context, builder, None, values[1:])

    return signature.return_type(reduce, *signature.args), generate


@_inlined
def _raveled(reduce: Any, x: Any) -> Any:
    return reduce(x.ravel())


@_by_type
def along(reduce: Any, x: Any, axis: Any) -> Any:
    """Reduce x along one axis."""

    def of_line(reduce: Any, x: Any, axis: int) -> Any:
        if not -1 <= axis < 1:
            raise IndexError
        return reduce(x)

    def of_array(reduce: Any, x: Any, axis: int) -> Any:
        length, shape, inner = x.shape[axis], x.shape[1:], 1
        axis %= x.ndim
        for i in range(len(shape)):
            shape = tuple_setitem(shape, i, x.shape[i + (i >= axis)])
            inner *= shape[i] if i >= axis else 1
        result = np.empty(shape, dtype)
        entries, results = x.ravel(), result.ravel()
        for i in range(len(results)):
            first = i // inner * inner * length + i % inner
            results[i] = reduce(entries[first : first + length * inner : inner])
        return result

    if not isinstance(x, types.Array) or not isinstance(axis, types.Integer):
        return None
    typing = numba.core.registry.cpu_target.typing_context
    dtype = native(typing, reduce.typing_key, x.copy(ndim=1, layout="A"))[0].return_type
    return of_line if x.ndim == 1 else of_array


@_by_type
def product(x: Any, y: Any) -> Any:
    """x @ y, where y has one or two axes. numba's needs BLAS, equal dtypes and at most two axes."""

    def of_lines(x: Any, y: Any) -> Any:
        if len(x) != len(y):
            raise ValueError
        result = 0
        for i in range(len(x)):
            result = result + x[i] * y[i]
        return result

    def by_line(x: Any, y: Any) -> Any:
        result = np.empty(x.shape[:-1], dtype)
        for row in np.ndindex(result.shape):
            result[row] = product(x[row], y)
        return result

    def by_matrix(x: Any, y: Any) -> Any:
        result = np.empty((*x.shape[:-1], y.shape[1]), dtype)
        for at in np.ndindex(result.shape):
            result[at] = product(x[at[:-1]], y[:, at[-1]])
        return result

    if not (isinstance(x, types.Array) and isinstance(y, types.Array)) or y.ndim > 2:
        return None
    real = isinstance(x.dtype, types.Float) or isinstance(y.dtype, types.Float)
    dtype = np.float64 if real else np.int64
    if y.ndim == 2:
        return (lambda x, y: product(y.T, x)) if x.ndim == 1 else by_matrix
    return of_lines if x.ndim == 1 else by_line


@_by_type
def where(condition: Any, x: Any, y: Any) -> Any:
    if any(isinstance(each, types.Array) for each in (condition, x, y)):
        return lambda condition, x, y: _choose(condition, x, y)
    return lambda condition, x, y: x if condition else y


@numba.vectorize
def _choose(condition: Any, x: Any, y: Any) -> Any:
    """As a ufunc it compiles several times faster than numba's np.where."""
    return x if condition else y


@_by_type
def backwards(x: Any) -> Any:
    if isinstance(x, types.RangeType):
        return lambda x: range(x.start + (len(x) - 1) * x.step, x.start - x.step, -x.step)
    return lambda x: x[::-1]


@_by_type
def choice(rng: Any, options: Any) -> Any:
    """Generator.choice, drawing as numpy does."""
    if isinstance(options, types.Integer):
        return lambda rng, options: rng.integers(0, options)
    return lambda rng, options: options[rng.integers(0, len(options))]
