"""What an automaton reads: operations on a bag, which speak of positions and never of elements.

Each vertex has a sort, and the vertices of one sort in a bag are numbered from 0. Introducing at a
position moves the later ones up, and forgetting moves them down. Every vertex is forgotten exactly
once, but is introduced in each branch that needs it. Both sides of a join have the same bag.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import TypeAlias

import attrs

ELEMENT = "element"
"""The sort of the instance's elements."""

PRESENT = 1
"""The bit of a `Read`'s marks which says that its fact is in the world."""


@attrs.frozen(cache_hash=True)
class Introduce:
    """A vertex enters at `position`, after which the bag has `size` vertices of its sort."""

    position: int
    size: int
    sort: Hashable = ELEMENT


@attrs.frozen(cache_hash=True)
class Forget:
    """The vertex at `position`, one of `size` of its sort, leaves for good."""

    position: int
    size: int
    sort: Hashable = ELEMENT


@attrs.frozen(cache_hash=True)
class Guard:
    """How the presence of a fact is tied to gates and choices, by their positions in the bag.

    The fact is present if its variable is true and each gate in `needs` has the value paired with
    it. The gate `defines` equals that presence, and the gate `refutes` is false if it is present.
    A true variable takes the choice `chooses`, which is taken exactly once.
    """

    needs: tuple[tuple[int, bool], ...] = ()
    defines: int | None = None
    refutes: int | None = None
    chooses: int | None = None


@attrs.frozen(cache_hash=True)
class Read:
    """One item of the table called `symbol`, on the vertices at these positions."""

    symbol: Hashable
    positions: tuple[int, ...] = ()
    guard: Guard | None = None


Operation: TypeAlias = Introduce | Forget | Read


def insert_bit(mask: int, position: int, bit: int = 0) -> int:
    """A mask over positions, after an `Introduce`."""
    low = mask & ((1 << position) - 1)
    return (mask ^ low) << 1 | bit << position | low


def remove_bit(mask: int, position: int) -> int:
    """A mask over positions, after a `Forget`."""
    return mask >> (position + 1) << position | mask & ((1 << position) - 1)
