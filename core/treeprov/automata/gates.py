"""The transducer that evaluates the gates and choices which `encoding.wiring` adds."""

from __future__ import annotations

from collections.abc import Hashable

from treeprov.automata.protocol import Transducer
from treeprov.encoding import PRESENT, Forget, Introduce, Operation, insert_bit, remove_bit
from treeprov.encoding.operations import Guard
from treeprov.encoding.wiring import CHOICE, GATE

_Masks = tuple[int, int, int]


class GateKeeper(Transducer):
    """Guesses each gate and checks the guess, so that every valuation has exactly one run.

    A state has three masks: the gates guessed true, the false ones that have shown a reason, and
    the choices taken. The marks that it passes on say whether each fact is really present.
    """

    def start(self) -> _Masks:
        return 0, 0, 0

    def moves(self, state: _Masks, operation: Operation, marks: int) -> list[tuple[_Masks, int]]:
        true, refuted, taken = state
        if isinstance(operation, Introduce | Forget):
            at = operation.position
            states = [state]
            if isinstance(operation, Introduce) and operation.sort == GATE:
                states = [(insert_bit(true, at, b), insert_bit(refuted, at), taken) for b in (0, 1)]
            elif isinstance(operation, Introduce) and operation.sort == CHOICE:
                states = [(true, refuted, insert_bit(taken, at))]
            elif operation.sort == GATE:
                justified = (true | refuted) >> at & 1
                states = [(remove_bit(true, at), remove_bit(refuted, at), taken)] * justified
            elif operation.sort == CHOICE:
                states = [(true, refuted, remove_bit(taken, at))] * (taken >> at & 1)
            return [(each, marks) for each in states]
        return _guarded(state, operation.guard, marks) if operation.guard else [(state, marks)]

    def ignores(self, operation: Operation) -> bool:
        if isinstance(operation, Introduce | Forget):
            return operation.sort not in (GATE, CHOICE)
        return operation.guard is None

    def joins(self, left: _Masks, right: _Masks) -> list[_Masks]:
        return [] if left[2] & right[2] else [(left[0], left[1] | right[1], left[2] | right[2])]

    def key(self, state: _Masks) -> Hashable:
        return state[0]

    def accepts(self, state: _Masks) -> bool:
        return True


def _guarded(state: _Masks, guard: Guard, marks: int) -> list[tuple[_Masks, int]]:
    true, refuted, taken = state
    if guard.chooses is not None and marks & PRESENT:
        if taken >> guard.chooses & 1:
            return []
        taken |= 1 << guard.chooses
    if any(true >> gate & 1 != value for gate, value in guard.needs):
        marks &= ~PRESENT
    present = marks & PRESENT
    if guard.defines is not None:
        if true >> guard.defines & 1 != present:
            return []
        refuted |= (1 - present) << guard.defines
    if guard.refutes is not None and present:
        if true >> guard.refutes & 1:
            return []
        refuted |= 1 << guard.refutes
    return [((true, refuted, taken), marks)]
