"""Translates WHERE and ON. A condition without a subquery is one test, and adds no matches."""

from __future__ import annotations

import re
from collections.abc import Callable

from sqlglot import exp

from treeprov_frontends.sql.parsing import Node, error_at, refusal, text_of
from treeprov_frontends.sql.scopes import Rows, Scope
from treeprov_frontends.ucq.model import Conjunctive, Term, Test, Union, all_of, any_of, only_if

_OPERATORS = {exp.EQ: "=", exp.NEQ: "!=", exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">="}
_PAIRS = (
    ("=", "!="),
    ("<", ">="),
    (">", "<="),
    ("null", "filled"),
    ("like", "unlike"),
    ("and", "or"),
)
_OPPOSITES = dict(_PAIRS) | {second: first for first, second in _PAIRS}


class Conditions:
    """The conditions in one scope. `rows` translates a subquery."""

    def __init__(self, scope: Scope, rows: Callable[[Node, Scope], Rows]) -> None:
        self._scope, self._source, self._rows = scope, scope.source, rows

    def union(self, node: Node, negated: bool = False) -> Union:
        """The condition, or its negation, as a union."""
        while isinstance(node, exp.Paren | exp.Not):
            node, negated = node.this, negated != isinstance(node, exp.Not)
        if isinstance(node, exp.And | exp.Or):
            parts = [self.union(part, negated) for part in node.flatten(unnest=False)]
            return all_of(parts) if isinstance(node, exp.And) != negated else _either(parts)
        if isinstance(node, exp.Exists) or node.args.get("query"):
            if negated:
                name = "NOT EXISTS" if isinstance(node, exp.Exists) else "NOT IN"
                raise refusal(self._source, node, name)
            return self._subquery(node)
        test = self._test(node)
        return only_if(_opposite(test) if negated else test)

    def _subquery(self, node: Node) -> Union:
        if isinstance(node, exp.Exists):
            return all_of([self._rows(node.this, self._scope).union])
        rows = self._rows(node.args["query"], self._scope)
        terms = self._tuple(node.this, len(rows.names))
        return [
            Conjunctive(each.atoms, (*each.tests, *_equalities(terms, each.head)))
            for each in rows.union
        ]

    def _test(self, node: Node) -> Test:
        term = self._scope.term
        if type(node) in _OPERATORS:
            return Test(_OPERATORS[type(node)], (term(node.this), term(node.expression)))
        if isinstance(node, exp.Boolean):
            return Test("and" if node.this else "or")
        if isinstance(node, exp.Between):
            low, value, high = (term(node.args[part]) for part in ("low", "this", "high"))
            return Test("and", parts=(Test("<=", (low, value)), Test("<=", (value, high))))
        if isinstance(node, exp.In):
            terms = self._tuple(node.this)
            options = (_equalities(terms, self._tuple(e, len(terms))) for e in node.expressions)
            return Test("or", parts=tuple(_joined("and", option) for option in options))
        if isinstance(node, exp.Is) and isinstance(node.expression, exp.Null):
            return Test("filled" if node.args.get("negate") else "null", (term(node.this),))
        if isinstance(node, exp.Like | exp.ILike):
            return self._like(node, None)
        if isinstance(node, exp.Escape) and isinstance(node.this, exp.Like | exp.ILike):
            return self._like(node.this, term(node.expression))
        name = f"`{text_of(node)}` as a condition"
        raise refusal(self._source, node, name, "Write a comparison, such as a = 'b'.")

    def _tuple(self, node: Node, length: int | None = None) -> tuple[Term, ...]:
        parts = node.expressions if isinstance(node, exp.Tuple) else [node]
        if length not in (None, len(parts)):
            message = (
                f"the two sides of IN have {len(parts)} and {length} columns. Make them equal."
            )
            raise error_at(self._source, node, message)
        return tuple(map(self._scope.term, parts))

    def _like(self, node: Node, escape: Term) -> Test:
        pattern = self._scope.term(node.expression)
        if isinstance(pattern, int) or isinstance(escape, int) or len(escape or "") > 1:
            name = "LIKE with a column as its pattern, or with a long ESCAPE,"
            raise refusal(self._source, node, name, "Write a text such as 'A%'.")
        if pattern is not None:
            flags = "(?si)" if isinstance(node, exp.ILike) else "(?s)"
            pattern = flags + _expression_of(pattern, escape)
        terms = self._scope.term(node.this), pattern
        return Test("unlike" if node.args.get("negate") else "like", terms)


def _expression_of(pattern: str, escape: str | None) -> str:
    """A regular expression that never backtracks: a piece between two % takes its first place."""
    pieces, characters = [""], iter(pattern)
    for character in characters:
        if character == escape:
            pieces[-1] += re.escape(next(characters, character))
        elif character == "%":
            pieces.append("")
        else:
            pieces[-1] += "." if character == "_" else re.escape(character)
    first, *others = pieces
    middle = "".join(f"(?>.*?{piece})" for piece in others[:-1])
    return f"{first}{middle}.*{others[-1]}" if others else first


def _equalities(left: tuple[Term, ...], right: tuple[Term, ...]) -> tuple[Test, ...]:
    return tuple(Test("=", pair) for pair in zip(left, right, strict=True))


def _joined(operator: str, tests: tuple[Test, ...]) -> Test:
    return tests[0] if len(tests) == 1 else Test(operator, parts=tests)


def _opposite(test: Test) -> Test:
    """The test that SQL's NOT gives: where a null makes the one unknown, both fail."""
    return Test(_OPPOSITES[test.operator], test.terms, tuple(map(_opposite, test.parts)))


def _either(parts: list[Union]) -> Union:
    """A row that passes several plain tests still counts once."""
    plain = [part for part in parts if len(part) == 1 and _is_plain(part[0])]
    others = [part for part in parts if len(part) != 1 or not _is_plain(part[0])]
    tests = tuple(_joined("and", part[0].tests) for part in plain)
    return any_of([only_if(_joined("or", tests)), *others] if tests else others)


def _is_plain(member: Conjunctive) -> bool:
    return not member.atoms and all(test.operator != "same" for test in member.tests)
