"""A limit on the work inside states, which the limit on their number does not see."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_left: ContextVar[list[float] | None] = ContextVar("effort", default=None)


class TooMuchEffort(Exception):
    """The subset construction of the query's part `text` has used up its allowance."""

    def __init__(self, text: str) -> None:
        self.text = text


@contextmanager
def allowing(allowance: list[float]) -> Iterator[None]:
    """Let `spend` draw on the one number in this list."""
    token = _left.set(allowance)
    try:
        yield
    finally:
        _left.reset(token)


def spend(runs: int, text: str) -> None:
    """Record that so many members of subsets are about to be handled."""
    if left := _left.get():
        left[0] -= runs
        if left[0] < 0:
            raise TooMuchEffort(text)
