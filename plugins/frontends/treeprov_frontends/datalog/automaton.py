"""The automaton that runs a ground program over a tree decomposition of its atoms.

A state says what the rules read so far imply about the atoms in the bag: for each atom, the sets of
other atoms that would derive it. For linear rules that is a reachability relation. The truth of a
`GUESSED` atom is chosen when it enters the bag, and then checked against its derivations, so that
each world has at most one accepting run.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from treeprov.automata import ACCEPT, REJECT, Automaton, NondeterministicAutomaton, State
from treeprov.encoding import PRESENT, Forget, Introduce, Operation, Read, insert_bit, remove_bit
from treeprov_frontends.datalog.monotone import ALWAYS, NEVER, Algebra, Function

DERIVED, GUESSED = "derived atom", "guessed atom"
MARKER_BIT = 1

GOAL, FAIL, NEED, ANSWER = -1, -2, -3, -4
"""Heads that are no atoms: some `GOAL` body must hold, no `FAIL` body, and every `NEED` body.

An `ANSWER` rule is a `GOAL` rule if its marker is chosen, and exactly one must be.
"""


class Template(NamedTuple):
    """A ground rule over the columns of its item.

    Its body needs the atoms `derived` to be derived, the guesses `true` and `false` to be so, and
    the presence of the item's fact to be `present`, unless that is None.
    """

    head: int
    derived: tuple[int, ...] = ()
    true: tuple[int, ...] = ()
    false: tuple[int, ...] = ()
    present: bool | None = None


class Symbol(NamedTuple):
    """The rules of one item, and the sort of each of its columns."""

    templates: tuple[Template, ...]
    sorts: tuple[str, ...]


class _State(NamedTuple):
    """The bag's `guessed` atoms come first, and `true` has their guesses.

    Each function says which atoms of the bag, if rules outside derive them, are enough for it.
    """

    guessed: int
    true: int
    marked: bool
    supports: tuple[Function, ...]
    goal: Function
    fail: Function
    need: Function


class GroundRules(NondeterministicAutomaton):
    """Reads items whose symbol is a `Symbol`. A bag of k atoms has 2^O(k²) states for linear rules.

    `checks` says that there are guesses, or `FAIL` or `NEED` rules; `answers` that there are marks.
    """

    reads = PRESENT | 1 << MARKER_BIT

    def __init__(self, *, has_goal: bool, checks: bool, answers: bool) -> None:
        self.checks = checks
        self.answers = answers
        self._start = _State(0, 0, False, (), NEVER if has_goal else ALWAYS, NEVER, ALWAYS)
        self._algebra = Algebra()

    def start(self) -> _State:
        return self._start

    def steps(self, state: _State, operation: Operation, marks: int) -> list[_State]:
        if isinstance(operation, Read):
            following = [self._read(state, operation, marks)]
        elif operation.sort not in (DERIVED, GUESSED):
            return [state]
        elif isinstance(operation, Forget):
            following = [self._forget(state, operation)]
        else:
            following = list(self._introduce(state, operation))
        return [each for each in following if each.need and each.fail is not ALWAYS]

    def joins(self, left: _State, right: _State) -> list[_State]:
        if left.marked and right.marked:
            return []
        algebra, supports = self._algebra, left.supports
        state = _State(
            left.guessed,
            left.true,
            left.marked or right.marked,
            supports,
            algebra.either(left.goal, algebra.composed(right.goal, supports)),
            algebra.either(left.fail, algebra.composed(right.fail, supports)),
            algebra.both(left.need, algebra.composed(right.need, supports)),
        )
        for position, support in enumerate(right.supports):
            if support and support is not algebra.variable(position):
                state = self._derive(state, position, algebra.composed(support, state.supports))
        state = self._pruned(state)
        return [state] if state.need and state.fail is not ALWAYS else []

    def key(self, state: _State) -> Hashable:
        return state.true

    def accepts(self, state: _State) -> bool:
        return state.goal is ALWAYS and state.need is ALWAYS and state.marked == self.answers

    def _introduce(self, state: _State, operation: Introduce) -> Iterator[_State]:
        guessed, true, marked, supports, goal, fail, need = state
        algebra, inserted = self._algebra, self._algebra.inserted
        at = operation.position + (guessed if operation.sort == DERIVED else 0)
        moved = [inserted(support, at) for support in supports]
        goal, fail, need = inserted(goal, at), inserted(fail, at), inserted(need, at)
        atom = algebra.variable(at)
        moved.insert(at, atom if self.checks or goal is not ALWAYS else NEVER)
        if operation.sort == DERIVED:
            yield _State(guessed, true, marked, tuple(moved), goal, fail, need)
            return
        guess = insert_bit(true, at, 1)
        yield _State(guessed + 1, guess, marked, tuple(moved), goal, fail, algebra.both(need, atom))
        moved[at], guess = NEVER, insert_bit(true, at)
        yield _State(
            guessed + 1, guess, marked, tuple(moved), goal, algebra.either(fail, atom), need
        )

    def _forget(self, state: _State, operation: Forget) -> _State:
        guessed, true, marked, supports, goal, fail, need = state
        removed, at = self._algebra.removed, operation.position
        if operation.sort == GUESSED:
            guessed, true = guessed - 1, remove_bit(true, at)
        else:
            at += guessed
        kept = tuple([removed(support, at) for support in supports[:at] + supports[at + 1 :]])
        return _State(
            guessed, true, marked, kept, removed(goal, at), removed(fail, at), removed(need, at)
        )

    def _read(self, state: _State, operation: Read, marks: int) -> _State:
        symbol = operation.symbol
        if not isinstance(symbol, Symbol):
            return state
        algebra, before, guesses = self._algebra, state, state.true
        places = operation.positions
        if state.guessed:
            pairs = zip(places, symbol.sorts, strict=True)
            places = tuple([at + state.guessed * (sort == DERIVED) for at, sort in pairs])
        for head, derived, true, false, present in symbol.templates:
            if head == ANSWER:
                if not marks >> MARKER_BIT & 1:
                    continue
                state = state._replace(marked=True, need=NEVER if state.marked else state.need)
            body = ALWAYS if present in (None, marks & PRESENT) else NEVER
            if true and not all(guesses >> places[column] & 1 for column in true):
                body = NEVER
            if false and any(guesses >> places[column] & 1 for column in false):
                body = NEVER
            for column in derived:
                body = algebra.both(body, state.supports[places[column]])
            if head == NEED:
                state = state._replace(need=algebra.both(state.need, body))
            elif body is NEVER:
                continue
            elif head >= 0:
                state = self._derive(state, places[head], body)
            elif head == FAIL:
                state = state._replace(fail=algebra.either(state.fail, body))
            else:
                state = state._replace(goal=algebra.either(state.goal, body))
        return state if state is before else self._pruned(state)

    def _derive(self, state: _State, head: int, body: Function) -> _State:
        """One round is enough, because every function already includes the earlier rules."""
        guessed, true, marked, supports, goal, fail, need = state
        widened = self._algebra.widened
        supports = tuple([widened(support, head, body) for support in supports])
        goal, fail, need = (
            widened(goal, head, body),
            widened(fail, head, body),
            widened(need, head, body),
        )
        return _State(guessed, true, marked, supports, goal, fail, need)

    def _pruned(self, state: _State) -> _State:
        """Merges states, by dropping what can only be derived once the run is decided."""
        guessed, true, marked, supports, goal, fail, need = state
        moot = fail if self.checks else goal
        if moot is NEVER:
            return state
        unless = self._algebra.unless
        supports = tuple([unless(support, moot) for support in supports])
        if self.checks:
            goal, need = unless(goal, fail), unless(need, fail)
        return _State(guessed, true, marked, supports, goal, fail, need)


class WithoutGuesses(Automaton):
    """`GroundRules` for a program with no `GUESSED` atom, on which it is deterministic."""

    reads = GroundRules.reads

    def __init__(self, rules: GroundRules) -> None:
        self._rules = rules
        self._may_accept_early = not (rules.checks or rules.answers)

    def start(self) -> State:
        return self._rules.start()

    def step(self, state: _State, operation: Operation, marks: int) -> State:
        return self._only(self._rules.steps(state, operation, marks))

    def join(self, left: _State, right: _State) -> State:
        return self._only(self._rules.joins(left, right))

    def accepts(self, state: _State) -> bool:
        return self._rules.accepts(state)

    def _only(self, states: list[_State]) -> State:
        if not states:
            return REJECT
        return ACCEPT if self._may_accept_early and states[0].goal is ALWAYS else states[0]
