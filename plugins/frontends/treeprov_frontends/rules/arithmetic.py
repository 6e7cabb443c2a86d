"""Exact arithmetic and comparisons on constants."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

from treeprov_frontends.rules.syntax import Arithmetic, Expression, Variable

Number: TypeAlias = int | Fraction

MOST_DIGITS = 4000
_MOST_BITS = MOST_DIGITS * 10 // 3
_NUMBER = re.compile(r"[-+]?(?:\d+/0*[1-9]\d*|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?)", re.ASCII)


class TooLargeError(ArithmeticError):
    """A number has grown past `MOST_DIGITS`."""

    def __init__(self) -> None:
        super().__init__(f"a number has more than {MOST_DIGITS:,} digits")


@lru_cache(maxsize=1 << 12)
def number(text: str) -> Number | None:
    """The exact value of a constant, or None if it is not a number."""
    if len(text) > MOST_DIGITS + 50 or not _NUMBER.fullmatch(text):
        return None
    return int(text) if text.isdigit() else _simplest(Fraction(text))


def number_text(value: Number) -> str:
    """The constant for a number: a whole number, a decimal if one is exact, or else `n/d`."""
    if value.denominator == 1:
        return str(value)
    decimal = repr(float(value)) if -(10**15) < value < 10**15 else "0"
    return decimal if Fraction(decimal) == value else str(value)


def evaluate(expression: Expression, value_of: Callable[[Variable], str]) -> Number:
    """The value of an expression, or an `ArithmeticError` that says why it has none."""
    if not isinstance(expression, Arithmetic):
        text = value_of(expression) if isinstance(expression, Variable) else expression
        value = number(text)
        if value is None:
            raise ArithmeticError(f"{text!r} is not a number")
        return value
    operands = [evaluate(operand, value_of) for operand in expression.operands]
    try:
        value = FUNCTIONS[expression.operator, len(operands)](*operands)
    except ZeroDivisionError:
        raise ArithmeticError("this divides by zero") from None
    except TypeError:
        raise ArithmeticError(f"{expression.operator} needs whole numbers") from None
    if max(value.numerator.bit_length(), value.denominator.bit_length()) > _MOST_BITS:
        raise TooLargeError
    return _simplest(value)


def compare(relation: str, left: str, right: str) -> bool:
    """Whether two constants stand in the relation of a `Comparison`, other than `is`."""
    if relation in ("=", "==", "!="):
        return (left == right) == (relation != "!=")
    values = number(left), number(right)
    if None not in values:
        return _ORDERS[relation](*values)
    if relation in ("=:=", "=\\="):
        raise ArithmeticError(f"{left if values[0] is None else right!r} is not a number")
    return _ORDERS[relation](left, right)


def _simplest(value: Number) -> Number:
    return value.numerator if value.denominator == 1 else value


def _power(base: Number, exponent: int) -> Number:
    size = max(base.numerator.bit_length(), base.denominator.bit_length()) - 1
    if size * abs(operator.index(exponent)) > _MOST_BITS:
        raise TooLargeError
    return Fraction(base) ** exponent


_ORDERS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=:=": operator.eq,
    "=\\=": operator.ne,
}

# Division, remainders and rounding follow ProbLog, which uses Python's.
FUNCTIONS: dict[tuple[str, int], Callable[..., Number]] = {
    ("+", 1): operator.pos,
    ("-", 1): operator.neg,
    ("abs", 1): abs,
    ("sign", 1): lambda x: (x > 0) - (x < 0),
    ("floor", 1): math.floor,
    ("ceiling", 1): math.ceil,
    ("round", 1): round,
    ("truncate", 1): math.trunc,
    ("integer", 1): math.trunc,
    ("+", 2): operator.add,
    ("-", 2): operator.sub,
    ("*", 2): operator.mul,
    ("/", 2): Fraction,
    ("//", 2): operator.floordiv,
    ("div", 2): operator.floordiv,
    ("mod", 2): operator.mod,
    ("rem", 2): operator.mod,
    ("min", 2): min,
    ("max", 2): max,
    ("**", 2): _power,
    ("^", 2): _power,
    ("/\\", 2): operator.and_,
    ("\\/", 2): operator.or_,
    ("xor", 2): operator.xor,
    ("<<", 2): lambda x, shift: math.floor(operator.index(x) * _power(2, shift)),
    (">>", 2): lambda x, shift: math.floor(operator.index(x) * _power(2, -shift)),
}
