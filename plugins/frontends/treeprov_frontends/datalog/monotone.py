"""Monotone Boolean functions of the positions in a bag, with memoised operations."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import TypeAlias

from treeprov.encoding import insert_bit, remove_bit

Function: TypeAlias = frozenset[int]
"""The minimal sets of positions that make the function true, each as a mask."""

NEVER: Function = frozenset()
ALWAYS: Function = frozenset({0})


class Algebra:
    """The operations. Few functions recur in very many states, so each result is kept."""

    def __init__(self) -> None:
        self._known = {NEVER: NEVER, ALWAYS: ALWAYS}
        self.variable = cache(self._variable)
        self.either = cache(self._either)
        self.both = cache(self._both)
        self.widened = cache(self._widened)
        self.unless = cache(self._unless)
        self.inserted = cache(self._inserted)
        self.removed = cache(self._removed)
        self.terms = cache(self._terms)

    def composed(self, function: Function, arguments: tuple[Function, ...]) -> Function:
        """The function with `arguments[i]` in the place of position i."""
        result = NEVER
        for positions in self.terms(function):
            term = ALWAYS
            for position in positions:
                term = self.both(term, arguments[position])
            result = self.either(result, term)
        return result

    def _variable(self, position: int) -> Function:
        return self._of([1 << position])

    def _either(self, left: Function, right: Function) -> Function:
        return self._minimal(left | right)

    def _both(self, left: Function, right: Function) -> Function:
        return self._minimal({a | b for a in left for b in right})

    def _widened(self, function: Function, position: int, cause: Function) -> Function:
        """The function, once `cause` also makes this position true."""
        bit = 1 << position
        added = {mask ^ bit | other for mask in function if mask & bit for other in cause}
        return self._minimal(function | added) if added else function

    def _unless(self, function: Function, moot: Function) -> Function:
        """The function without the sets that make `moot` true."""
        return self._of(mask for mask in function if all(other & ~mask for other in moot))

    def _inserted(self, function: Function, position: int) -> Function:
        return self._of(insert_bit(mask, position) for mask in function)

    def _removed(self, function: Function, position: int) -> Function:
        """The function with this position false, and the later ones moved down."""
        return self._of(remove_bit(m, position) for m in function if not m >> position & 1)

    def _terms(self, function: Function) -> list[list[int]]:
        return [[p for p in range(mask.bit_length()) if mask >> p & 1] for mask in function]

    def _minimal(self, masks: Iterable[int]) -> Function:
        kept: list[int] = []
        for mask in sorted(masks):
            if all(other & ~mask for other in kept):
                kept.append(mask)
        return self._of(kept)

    def _of(self, masks: Iterable[int]) -> Function:
        function = frozenset(masks)
        return self._known.setdefault(function, function)
