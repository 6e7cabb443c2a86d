"""What the grounder looks up: constants, facts and clauses, indexed on first need."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from treeprov import Instance
from treeprov.instance import NULL
from treeprov_frontends.datalog.clauses import Predicate
from treeprov_frontends.datalog.ordering import Layout, Row, picker
from treeprov_frontends.datalog.schema import Schema

Match = tuple[Row, tuple[int, ...]]
"""The arguments of a fact, and the literal that it adds to a body unless it is certain."""


class Constants:
    """Numbers the instance's elements as it does, and other constants after them."""

    def __init__(self, instance: Instance) -> None:
        self.texts = list(instance.elements)
        self._instance = instance
        self._numbers: dict[str, int] = {}

    def number(self, text: str) -> int:
        """The number of a constant, which is new if no element has this name or label."""
        found = self._numbers.get(text)
        if found is None:
            found = self._instance.find_element(text)
            if found is None:
                found = len(self.texts)
                self.texts.append(text)
            self._numbers[text] = found
        return found

    def text(self, number: int) -> str:
        """The name of a constant; nothing for a null."""
        return "" if number == NULL else self.texts[number]


class Store:
    """The facts and clauses of each predicate, found by the arguments that are bound."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.constants = Constants(schema.instance)
        self._matches: dict[Predicate, tuple[list[Match], bool]] = {}
        self._indexes: dict[tuple[Predicate, Row, Row], dict[Row, list[Match]]] = {}
        self._layouts: dict[Predicate, dict[Row, list[Layout]]] = {}
        self._heads: dict[tuple[Predicate, Row, Row], dict[Row, list[Layout]]] = {}

    def fact_lookup(
        self, predicate: Predicate, bound: Row, joining: Row
    ) -> Callable[[Row], Sequence[Match] | None]:
        """From a pattern with these places bound to the facts that fit it.

        A fact with a null at a `joining` place fits no pattern.
        """
        if predicate not in self._matches:
            self._matches[predicate] = self._read(predicate)
        matches, has_nulls = self._matches[predicate]
        key = predicate, bound, joining if has_nulls else ()
        if key not in self._indexes:
            index = self._indexes[key] = {}
            pattern = picker([p if p in bound else -1 for p in range(predicate.arity)])
            joined = picker(joining)
            for match in matches:
                if not has_nulls or NULL not in joined(match[0]):
                    index.setdefault(pattern((*match[0], None)), []).append(match)
        return self._indexes[key].get

    def layouts(self, predicate: Predicate, pattern: Row) -> Iterator[Layout]:
        """The clauses whose heads have no constant that contradicts the pattern."""
        if predicate not in self._layouts:
            shapes = self._layouts[predicate] = {}
            for clause in predicate.clauses:
                shape = tuple(p for p, term in enumerate(clause.head) if isinstance(term, str))
                layout = Layout(clause, self.constants.number, self.schema.program.source)
                shapes.setdefault(shape, []).append(layout)
        for shape, layouts in self._layouts[predicate].items():
            if not shape:
                yield from layouts
                continue
            places = tuple(place for place in shape if pattern[place] is not None)
            key = predicate, shape, places
            if key not in self._heads:
                index = self._heads[key] = {}
                for layout in layouts:
                    head = layout.pick_head(layout.start)
                    index.setdefault(tuple(head[place] for place in places), []).append(layout)
            yield from self._heads[key].get(tuple(pattern[place] for place in places), ())

    def _read(self, predicate: Predicate) -> tuple[list[Match], bool]:
        instance = self.schema.instance
        matches: list[Any] = []
        has_nulls = False
        for key in self.schema.stored[predicate.name, predicate.arity]:
            relation, facts = instance.relations[key], instance.facts_of(key)
            rows = relation.arguments
            has_nulls |= bool((rows == NULL).any())
            if relation.symmetric:
                proper = rows[:, 0] != rows[:, 1]
                rows = np.concatenate([rows, rows[proper, ::-1]])
                facts = np.concatenate([facts, facts[proper]])
            states = zip(facts.tolist(), instance.sure[facts].tolist(), strict=True)
            literals = [() if sure else (2 * fact,) for fact, sure in states]
            matches += zip(map(tuple, rows.tolist()), literals, strict=True)
        return matches, has_nulls
