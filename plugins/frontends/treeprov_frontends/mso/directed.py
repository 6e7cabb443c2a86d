"""The automaton of `reach` along directed edges."""

from __future__ import annotations

from typing import NamedTuple

from treeprov.automata import ACCEPT, REJECT, Automaton, State
from treeprov.encoding import Forget, Introduce, Operation, insert_bit, remove_bit
from treeprov_frontends.mso.events import Event, FactEvent, marks_of

_SOURCE, _TARGET = 1, 2


class _Paths(NamedTuple):
    """Masks over positions: what the source has `reached`, and what `leads` to the target.

    `rows` has the transitive closure among the other positions, whose paths alone still matter.
    `seen` says which of the two ends have been met.
    """

    rows: tuple[int, ...] = ()
    reached: int = 0
    leads: int = 0
    seen: int = 0


class DirectedReach(Automaton):
    """Accepts when `edges` lead from `source` to `target`, two events that happen once each."""

    def __init__(self, edges: FactEvent, source: Event, target: Event, text: str = "") -> None:
        self._edges, self._ends, self.text = edges, ((_SOURCE, source), (_TARGET, target)), text
        self.reads, self.early = marks_of([edges, source, target])

    def start(self) -> State:
        return _Paths()

    def step(self, state: _Paths, operation: Operation, marks: int) -> State:
        rows, reached, leads, seen = state
        if isinstance(operation, Introduce):
            at = operation.position
            moved = [insert_bit(row, at) for row in rows]
            moved.insert(at, 0)
            return _Paths(tuple(moved), insert_bit(reached, at), insert_bit(leads, at), seen)
        present = marks & self._edges.needs == self._edges.needs
        arcs = self._edges.arcs(operation) if present else []
        for end, event in self._ends:
            for position, hit in event.hits(operation, marks):
                seen |= end * hit
                reached |= (hit and end == _SOURCE) << position
                leads |= (hit and end == _TARGET) << position
        if arcs or seen != state.seen:
            closed = _closed(_Paths(rows, reached, leads, seen), arcs)
            if closed is None:
                return ACCEPT
            rows, reached, leads, seen = closed
        if isinstance(operation, Forget):
            at = operation.position
            rows = tuple(remove_bit(row, at) for row in rows[:at] + rows[at + 1 :])
            reached, leads = remove_bit(reached, at), remove_bit(leads, at)
            if (seen & _SOURCE and not reached) or (seen & _TARGET and not leads):
                return REJECT
        return _Paths(rows, reached, leads, seen)

    def join(self, left: _Paths, right: _Paths) -> State:
        size = len(right.rows)
        arcs = [
            (a, b) for a, row in enumerate(right.rows) if row for b in range(size) if row >> b & 1
        ]
        both = _Paths(
            left.rows,
            left.reached | right.reached,
            left.leads | right.leads,
            left.seen | right.seen,
        )
        return _closed(both, arcs) or ACCEPT

    def accepts(self, state: _Paths) -> bool:
        return False

    def implies(self, weaker: _Paths, stronger: _Paths) -> bool:
        if (
            weaker.seen != stronger.seen
            or weaker.reached & ~stronger.reached
            or weaker.leads & ~stronger.leads
        ):
            return False
        settled = stronger.reached | stronger.leads
        pairs = enumerate(zip(weaker.rows, stronger.rows, strict=True))
        return all(settled >> at & 1 or not row & ~(other | settled) for at, (row, other) in pairs)


def _closed(paths: _Paths, arcs: list[tuple[int, int]]) -> _Paths | None:
    """The state with these arcs added, or None if the source then reaches the target."""
    rows, reached, leads = list(paths.rows), paths.reached, paths.leads
    for a, b in arcs:
        onward = rows[b] | 1 << b
        rows = [row | onward if at == a or row >> a & 1 else row for at, row in enumerate(rows)]
    for at, row in enumerate(rows):
        reached |= row if paths.reached >> at & 1 else 0
        leads |= bool(row & paths.leads) << at
    if reached & leads:
        return None
    settled = reached | leads
    rest = (0 if settled >> at & 1 else row & ~(settled | 1 << at) for at, row in enumerate(rows))
    return _Paths(tuple(rest), reached, leads, paths.seen)
