"""Arithmetic in which numba alone would differ from Python.

Where Python would raise, or would go beyond 64 bits, these give up. They are intrinsics, which
write LLVM's code directly, because each ordinary numba function adds a twentieth of a second to
compiling.
"""

import math
import operator
from typing import Any

from numba import types
from numba.core.cgutils import ir
from numba.core.errors import TypingError
from numba.extending import intrinsic, register_jitable

from ucbadv.engines.compiler.state import give_up_if

REAL = ir.DoubleType()
_WHOLE = types.Integer, types.Boolean
_NUMBER = *_WHOLE, types.Float


def native(typing: Any, function: Any, *arguments: Any) -> tuple[Any, Any]:
    """numba's own signature for a call, and what generates its code."""
    callee = typing.resolve_value_type(function)
    signature = callee.get_call_type(typing, arguments, {})

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.get_function(callee, signature)(builder, values)

    return signature, generate


def _magnitude(builder: Any, x: Any) -> Any:
    return builder.call(builder.module.declare_intrinsic("llvm.fabs", [REAL]), [x])


def _require_finite(context: Any, builder: Any, result: Any, arguments: Any) -> None:
    """Python raises when finite arguments have no finite result."""
    broken = builder.fcmp_unordered("==", _magnitude(builder, result), REAL(math.inf))
    with builder.if_then(broken, likely=False):
        for x in arguments:
            broken = builder.and_(broken, builder.fcmp_ordered("<", x, REAL(math.inf)))
        give_up_if(context, builder, broken)


def _extreme(relation: str) -> Any:
    """Python's max or min of two, which keeps the first if either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real = isinstance(signature.return_type, types.Float)
        compare = builder.fcmp_ordered if real else builder.icmp_signed
        return builder.select(compare(relation, values[1], values[0]), values[1], values[0])

    def signature(typing: Any, x: Any, y: Any) -> Any:
        if not (isinstance(x, _NUMBER) and isinstance(y, _NUMBER)):
            return None
        both = types.int64 if isinstance(x, _WHOLE) and isinstance(y, _WHOLE) else types.float64
        return both(both, both), generate

    return intrinsic(signature)


larger, smaller = _extreme(">"), _extreme("<")


def _times(operation: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        product = builder.smul_with_overflow(*values)
        give_up_if(context, builder, builder.extract_value(product, 1))
        return builder.extract_value(product, 0)

    def signature(typing: Any, x: Any, y: Any) -> Any:
        if isinstance(x, _WHOLE) and isinstance(y, _WHOLE):
            return types.int64(types.int64, types.int64), generate
        return native(typing, operation, x, y)

    return intrinsic(signature)


times, times_in_place = _times(operator.mul), _times(operator.imul)


def _not_of_flags(operation: Any, symbol: str) -> Any:
    """On numpy's booleans it is logic and on Python's arithmetic, and numba has one type."""

    def typed(typing: Any, *operands: Any) -> Any:
        if all(isinstance(each, types.Boolean) for each in operands):
            raise TypingError(f"{symbol} is applied to booleans; use int(), `or` or `not`")
        return native(typing, operation, *operands)

    if operation is operator.invert:
        return intrinsic(lambda typing, x: typed(typing, x))
    return intrinsic(lambda typing, x, y: typed(typing, x, y))


plus, plus_in_place = _not_of_flags(operator.add, "+"), _not_of_flags(operator.iadd, "+=")
inverse = _not_of_flags(operator.invert, "~")


@register_jitable(forceinline=True)
def _whole_power(x: int, exponent: int) -> int:
    if not 0 <= exponent < 64:
        raise RuntimeError
    result = 1
    for _ in range(exponent):
        result = times(result, x)
    return result


def _power(operation: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # numba would multiply repeatedly, which rounds otherwise than Python's call of pow.
        result = builder.call(builder.module.declare_intrinsic("llvm.pow", [REAL]), values)
        _require_finite(context, builder, result, values)
        return result

    def signature(typing: Any, x: Any, y: Any) -> Any:
        if isinstance(x, _WHOLE) and isinstance(y, _WHOLE):
            return native(typing, _whole_power, types.int64, types.int64)
        if isinstance(x, _NUMBER) and isinstance(y, _NUMBER):
            return types.float64(types.float64, types.float64), generate
        return native(typing, operation, x, y)

    return intrinsic(signature)


power, power_in_place = _power(operator.pow), _power(operator.ipow)


@intrinsic
def within_domain(typing: Any, function: Any, x: Any) -> Any:
    """A function of `math`. numba's would return NaN outside its domain."""
    _, call = native(typing, function.typing_key, types.float64)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = call(context, builder, None, values[1:])
        _require_finite(context, builder, result, values[1:])
        return result

    return (types.float64(function, types.float64), generate) if isinstance(x, _NUMBER) else None


@intrinsic
def whole(typing: Any, x: Any) -> Any:
    """int(x)."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        too_large = builder.fcmp_unordered(">=", _magnitude(builder, values[0]), REAL(2.0**63))
        give_up_if(context, builder, too_large)
        return context.cast(builder, values[0], types.float64, types.int64)

    if isinstance(x, types.Float):
        return types.int64(types.float64), generate
    return native(typing, int, x)


@intrinsic
def action(typing: Any, choice: Any) -> Any:
    """What `act` returned. numba would round a float silently."""
    if not isinstance(getattr(choice, "type", choice), types.Integer):
        raise TypingError(f"act returns {choice}, and not always an integer")
    return types.int64(types.int64), lambda context, builder, signature, values: values[0]


@register_jitable(forceinline=True)
def _rounded_down(answer: float) -> int:
    if answer >= 2.0**63:
        return 2**63 - 1
    return int(answer) if answer >= 1 else 0


@intrinsic
def visits(typing: Any, answer: Any) -> Any:
    """What `visits_to_update` returned, as an integer. It is below 1 if that was not legal."""
    if isinstance(answer, types.Float):
        return native(typing, _rounded_down, types.float64)
    if not isinstance(answer, types.Integer):
        raise TypingError(f"visits_to_update returns {answer}, and not always a number")
    return types.int64(types.int64), lambda context, builder, signature, values: values[0]
