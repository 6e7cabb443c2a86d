"""Gives each distinct packed state a number."""

from __future__ import annotations

import numpy as np

from treeprov.arrays import Ints
from treeprov.automata.protocol import REJECT
from treeprov.kernels import kernel
from treeprov.monitor import reserve

_WORK_PER_STATE = 0.4


class StateIndex:
    """Numbers columns of `words` integers from 0, as they first come; `REJECT` keeps its number.

    Small work uses a dictionary, which is many times faster than an uncompiled hash table.
    """

    def __init__(self, words: int, expected: int) -> None:
        self._words, self._count, self._checksum = words, 0, 0
        self._numbers: dict[tuple[int, ...], int] | None = None
        if _insert.runs_compiled(expected * _WORK_PER_STATE):
            self._allocate(expected)
        else:
            self._numbers = {(REJECT, *[0] * (words - 1)): REJECT}

    def __len__(self) -> int:
        return self._count

    def add(self, states: Ints) -> Ints:
        """The number of each column."""
        if self._numbers is not None:
            known = self._numbers
            found = [
                known.setdefault(s, len(known) - 1) for s in zip(*states.tolist(), strict=True)
            ]
            self._count = len(known) - 1
            return np.array(found, dtype=np.int32)
        if self._count + states.shape[1] > len(self._stored):
            known_states = self.states()
            self._allocate(2 * self._count + states.shape[1])
            self.add(known_states)
        numbers = np.empty(states.shape[1], dtype=np.int32)
        self._count, self._checksum = _insert.compiled(
            np.ascontiguousarray(states),
            self._slots,
            self._stored,
            self._count,
            self._checksum,
            numbers,
        )
        return numbers

    def states(self) -> Ints:
        """The distinct states, in the order of their numbers."""
        if self._numbers is None:
            return self._stored[: self._count].T.copy()
        return np.array(list(self._numbers)[1:], dtype=np.int64).reshape(-1, self._words).T.copy()

    def fingerprint(self) -> int:
        """A hash of the set of states, whatever their order."""
        return self._checksum if self._numbers is None else hash(frozenset(self._numbers))

    def _allocate(self, capacity: int) -> None:
        slots = 1 << (2 * capacity).bit_length()
        reserve(4 * slots + 8 * self._words * capacity)
        self._slots = np.zeros(slots, dtype=np.int32)
        self._stored = np.empty((capacity, self._words), dtype=np.int64)
        self._count = self._checksum = 0


@kernel
def _insert(
    states: Ints, slots: Ints, stored: Ints, count: int, checksum: int, numbers: Ints
) -> tuple[int, int]:
    """Open addressing; a slot holds a state's number plus one. Only ever runs compiled."""
    words, mask = states.shape[0], len(slots) - 1
    for column in range(states.shape[1]):
        if states[0, column] == REJECT:
            numbers[column] = REJECT
            continue
        mixed = 0
        for word in range(words):
            mixed = (mixed + states[word, column] + 1) * 0x2545F4914F6CDD1D
            mixed ^= mixed >> 32 & 0xFFFFFFFF
        mixed *= 0x5851F42D4C957F2D
        slot = mixed >> 32 & mask
        while True:
            number = slots[slot] - 1
            if number < 0:
                for word in range(words):
                    stored[count, word] = states[word, column]
                number, count, checksum = count, count + 1, checksum + mixed
                slots[slot] = count
                break
            difference = 0
            for word in range(words):
                difference |= stored[number, word] ^ states[word, column]
            if difference == 0:
                break
            slot = (slot + 1) & mask
        numbers[column] = number
    return count, checksum


_FEW_PAIRS, _SMALL_TABLE = 24, 4096


def distinct_pairs(first: Ints, second: Ints) -> tuple[list[tuple[int, int]], Ints | None]:
    """Pairs to compute something for, and which one each column has (None if its own).

    All entries are at least `ACCEPT`.
    """
    if len(first) <= _FEW_PAIRS:
        return list(zip(first.tolist(), second.tolist(), strict=True)), None
    height = int(second.max()) + 3
    if (int(first.max()) + 3) * height <= _SMALL_TABLE + len(first):
        cells = first * height
        cells += second
        cells += 2 * height + 2
        numbers = np.zeros(cells.max() + 1, dtype=np.intp)
        numbers[cells] = 1
        used = numbers.nonzero()[0]
        numbers[used] = np.arange(len(used))
        return [(cell // height - 2, cell % height - 2) for cell in used.tolist()], numbers[cells]
    index = StateIndex(2, len(first))
    which = index.add(np.array([first + 2, second]))
    shifted, others = index.states()
    return list(zip((shifted - 2).tolist(), others.tolist(), strict=True)), which
