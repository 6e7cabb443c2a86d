"""Relations and instances, held in arrays."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from treeprov.arrays import Bools, Floats, Ints
from treeprov.errors import InputError, did_you_mean, listing
from treeprov.gates import BooleanCircuit

if TYPE_CHECKING:
    from treeprov.query import Query

NULL = -1


@attrs.frozen(eq=False)
class Column:
    """Texts that repeat: cell i is `values[codes[i]]`, or empty where the code is `NULL`."""

    codes: Ints
    values: Sequence[str]

    def __getitem__(self, row: int) -> str | None:
        code = self.codes[row]
        return None if code == NULL else self.values[code]


@attrs.frozen(eq=False)
class Probabilities:
    """Exact probabilities: entry i is `values[codes[i]]`, or unstated where the code is `NULL`."""

    codes: Ints
    values: Sequence[Fraction]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: int) -> Fraction:
        code = self.codes[index]
        return Fraction(1) if code == NULL else self.values[code]

    def floats(self) -> Floats:
        """The rows (1 − p, p), each number rounded from its exact value. Unstated means 1."""
        ratios = ((p.numerator, p.denominator) for p in self.values)
        table = np.array([*(((d - n) / d, n / d) for n, d in ratios), (0.0, 1.0)])
        return table[self.codes]


@attrs.frozen(eq=False)
class Relation:
    """The facts of one relation: a row of element numbers each, with `NULL` for an empty cell.

    A `symmetric` relation is binary and each of its facts holds both ways. `attributes` describe
    the facts without being arguments. `source` and `lines` say where each was read.
    """

    name: str
    columns: tuple[str, ...]
    arguments: Ints
    symmetric: bool = False
    attributes: Mapping[str, Column] = attrs.field(factory=dict)
    source: str = "the data"
    lines: Ints | None = None

    def __len__(self) -> int:
        return len(self.arguments)

    @property
    def arity(self) -> int:
        """The number of arguments."""
        return len(self.columns)

    def place(self, row: int) -> str:
        """Where a fact was read, for a message."""
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.source}, {where}"


@attrs.frozen(eq=False)
class Conditions:
    """Fact i needs gate `gates[i]` of the circuit to be true, unless that is `NULL`.

    The circuit's inputs are independent events with these `probabilities`.
    """

    circuit: BooleanCircuit
    probabilities: Probabilities
    gates: Ints


@attrs.frozen(eq=False, slots=False, repr=False)
class Instance:
    """Facts over named elements, and how they are uncertain.

    Facts are numbered through the relations in order, and these arrays have an entry for each:

    - `uncertain`: the fact has a variable of its own, with the entry of `probabilities`.
    - `blocks`: facts with the same number (from 0 up) exclude each other; `NULL` for the others.
    - `conditions`: what else the fact needs.

    On a graph, `vertex_facts[e]` is the `node` fact of element e, or `NULL`. An `edge` fact holds
    only where those of both its ends do. `query` is the question that a program brings along.
    """

    elements: Sequence[str]
    relations: Mapping[str, Relation]
    uncertain: Bools
    probabilities: Probabilities
    blocks: Ints | None = None
    conditions: Conditions | None = None
    vertex_facts: Ints | None = None
    query: Query | None = None

    def __len__(self) -> int:
        return len(self.uncertain)

    def __repr__(self) -> str:
        return f"<Instance: {self.summary()}>"

    def summary(self) -> str:
        """One line that says what the instance holds."""
        sizes = (f"{len(r):,} {r.name}/{r.arity}" for r in self.relations.values())
        return f"{len(self.elements):,} elements; facts: {listing(sizes)}"

    def relation(self, name: str, arity: int | None = None) -> Relation:
        """The relation of this name, or an error that lists what the data has."""
        found = self.relations.get(name)
        if found is not None and arity in (None, found.arity):
            return found
        known = listing(f"{r.name}({', '.join(r.columns)})" for r in self.relations.values())
        if found is None:
            hint = did_you_mean(name, self.relations)
            raise InputError(f"unknown relation {name!r}.{hint} The data has: {known}.")
        raise InputError(f"{name} has arity {found.arity}, not {arity}. The data has: {known}.")

    def facts_of(self, name: str) -> Ints:
        """The numbers of a relation's facts."""
        start = self._starts[list(self.relations).index(name)]
        return np.arange(start, start + len(self.relations[name]), dtype=np.int32)

    def locate(self, fact: int) -> tuple[Relation, int]:
        """The relation and the row of a fact."""
        index = bisect_right(self._starts, fact) - 1
        return list(self.relations.values())[index], fact - self._starts[index]

    def find_element(self, name: str) -> int | None:
        """The number of the element with this name or, failing that, with this unique label."""
        return self._element_numbers.get(name)

    def element(self, name: str) -> int:
        """As `find_element`, with an error that offers near matches."""
        found = self.find_element(name)
        if found is None:
            hint = did_you_mean(name, self.elements) or f" It has {listing(self.elements, 6)}."
            raise InputError(f"the data has no element {name!r}.{hint}")
        return found

    @cached_property
    def fact_names(self) -> Sequence[str]:
        """The name of each fact."""
        return [
            f"{r.name}({','.join(self.elements[e] for e in row)})"
            for r in self.relations.values()
            for row in r.arguments.tolist()
        ]

    @cached_property
    def failing_ends(self) -> Ints | None:
        """For each fact, the two `node` facts that it needs and that may fail, else `NULL`."""
        if self.vertex_facts is None or "edge" not in self.relations:
            return None
        needed = np.append(self.vertex_facts, NULL)[self.relations["edge"].arguments]
        needed[np.append(self._sure_alone, True)[needed]] = NULL
        if (needed == NULL).all():
            return None
        ends = np.full((len(self), 2), NULL, dtype=np.int32)
        ends[self.facts_of("edge")] = needed
        return ends

    @cached_property
    def sure(self) -> Bools:
        """Which facts hold in every world."""
        if self.failing_ends is None:
            return self._sure_alone
        return self._sure_alone & np.all(self.failing_ends == NULL, axis=1)

    def whole(self) -> Instance:
        """The same facts, all of them certain."""
        nothing = np.zeros(len(self), dtype=bool)
        return attrs.evolve(self, uncertain=nothing, blocks=None, conditions=None)

    def settled(self) -> Instance:
        """The same distribution, with the independent facts of probability 1 made certain."""
        below_one = np.array([*(p != 1 for p in self.probabilities.values), False])
        varies = below_one[self.probabilities.codes]
        if self.blocks is not None:
            varies |= self.blocks != NULL
        return attrs.evolve(self, uncertain=self.uncertain & varies)

    def require_probabilities(self) -> None:
        """Raise an error that says how to give probabilities, if the data states none."""
        if self.conditions is None and self.uncertain.any() and not self.probabilities.values:
            raise InputError("no fact has a probability. Give --p, or name a --p-column.")

    @cached_property
    def _sure_alone(self) -> Bools:
        if self.conditions is None:
            return ~self.uncertain
        return ~self.uncertain & np.equal(self.conditions.gates, NULL)

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *np.cumsum([len(r) for r in self.relations.values()]).tolist()]

    @cached_property
    def _element_numbers(self) -> dict[str, int]:
        return dict(zip(self.elements, range(len(self.elements)), strict=True))
