"""XPath expressions after parsing: paths, which relate nodes, and conditions on one node."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Mapping
from typing import TypeAlias

import attrs

INVERSE_AXES = {
    "self": "self",
    "child": "parent",
    "descendant": "ancestor",
    "descendant-or-self": "ancestor-or-self",
    "following-sibling": "preceding-sibling",
    "following": "preceding",
}
INVERSE_AXES |= {inverse: axis for axis, inverse in INVERSE_AXES.items()}

OPERATORS: Mapping[str, Callable[[float, float], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

HOPELESS = "\0"
"""Stands for every text that no continuation makes equal to the constant, or a number."""

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_BLANKS = " \t\r\n"
_DIGIT = re.compile("[0-9]")
_WHOLE_NUMBER = re.compile(f"-?{NUMBER}")
_START_OF_NUMBER = re.compile(r"-?[0-9]*\.?[0-9]*(?:[eE][+-]?[0-9]*)?[ \t\r\n]*")


def number(text: str) -> float:
    """The number that a text spells, or NaN."""
    text = text.strip(_BLANKS)
    return float(text if _WHOLE_NUMBER.fullmatch(text) else "nan")


@attrs.frozen
class Comparison:
    """A test of a text against a constant: as texts if that is one, else as numbers."""

    operator: str
    constant: str | float

    def accepts(self, text: str) -> bool:
        """Whether the text passes."""
        if isinstance(self.constant, str):
            return (text == self.constant) == (self.operator == "=")
        return OPERATORS[self.operator](number(text), self.constant)

    def may_be_in(self, piece: str) -> bool:
        """True for at least one piece of each text that passes, the empty text aside."""
        if self.operator == "!=":
            return True
        return (
            piece in self.constant if isinstance(self.constant, str) else bool(_DIGIT.search(piece))
        )

    def remembered(self, start: str) -> str:
        """What matters about the start of a text."""
        if isinstance(self.constant, str):
            return start if self.constant.startswith(start) else HOPELESS
        start = start.lstrip(_BLANKS)
        return start if _START_OF_NUMBER.fullmatch(start) else HOPELESS


@attrs.frozen
class NameTest:
    """A name, or `*` where `local` is None, written at this `offset` of the query."""

    prefix: str | None
    local: str | None
    offset: int


@attrs.frozen
class Step:
    """To the elements on an axis that pass the test; without one, to nodes of any kind."""

    axis: str
    test: NameTest | None = None


@attrs.frozen
class Top:
    """To the document node."""


@attrs.frozen
class Filter:
    """Stays at a node that meets the condition."""

    condition: Condition


@attrs.frozen
class Chain:
    """Each path in turn."""

    parts: tuple[Path, ...]


@attrs.frozen
class Union:
    """Any of the paths."""

    options: tuple[Path, ...]


@attrs.frozen
class HasAttribute:
    """An attribute passes the test of its name and the comparison, if there is one."""

    test: NameTest
    comparison: Comparison | None = None


@attrs.frozen
class HasText:
    """A text node among the children passes the comparison, if there is one."""

    comparison: Comparison | None = None


@attrs.frozen
class HasValue:
    """All the text below the node, put together, passes the comparison."""

    comparison: Comparison


@attrs.frozen
class Exists:
    """The path leads somewhere."""

    path: Path


@attrs.frozen
class Not:
    """The operand fails."""

    operand: Condition


@attrs.frozen
class All:
    """Every operand holds."""

    operands: tuple[Condition, ...]


Path: TypeAlias = Step | Top | Filter | Chain | Union
Condition: TypeAlias = HasAttribute | HasText | HasValue | Exists | Not | All
