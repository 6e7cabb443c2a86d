"""What the symbolic semirings share: variables, the limit on terms, and ways to show a value."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any, TypeVar

from treeprov import InputError, Semiring

T = TypeVar("T")

MAX_TERMS = 10_000

_ranks = count()
_LATEX = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


class Variable(str):
    """A name that also remembers when it was made, since variables print in that order."""

    rank: int

    def __init__(self, name: str) -> None:
        self.rank = next(_ranks)


class Symbolic(Semiring[T]):
    """A semiring of expressions over the facts. An annotation is the name of a variable."""

    def __init__(self, max_terms: int | None = MAX_TERMS) -> None:
        self.max_terms = max_terms

    def parse(self, text: str) -> T:
        return self.variable(text.strip())

    def examples(self) -> list[T]:
        x, y, z = map(self.variable, "xyz")
        return [x, y, self.mul(x, y), self.add(x, z), self.add(self.mul(z, z), self.add(y, y))]


class Expression(ABC):
    """A sum of products of variables."""

    __slots__ = ()

    @abstractmethod
    def products(self) -> Iterable[tuple[Iterable[Variable], int]]:
        """Each product, in which a variable may recur, with its coefficient; in any order."""

    @abstractmethod
    def latex(self) -> str:
        """The value as a LaTeX formula, without dollar signs."""

    @property
    def variables(self) -> list[str]:
        """The variables that occur, in the facts' order."""
        return in_order(variable for product, _ in self.products() for variable in product)

    @property
    def terms(self) -> dict[tuple[str, ...], int]:
        """The coefficient of each product, in the facts' order; x² is `(x, x)`."""
        names = self.variables
        places = {name: place for place, name in enumerate(names)}
        rows = sorted((sorted(places[v] for v in product), n) for product, n in self.products())
        return {tuple(names[place] for place in row): n for row, n in rows}

    def evaluate(self, semiring: Semiring[T], values: Mapping[str, T] | None = None) -> T:
        """The image in another semiring, where each variable takes its entry of `values`.

        Without `values`, each is as a fact without an annotation is there.
        """
        if values is None:
            values = {name: semiring.variable(name) for name in self.variables}
        if missing := [name for name in self.variables if name not in values]:
            raise InputError(f"no value is given for the variable {missing[0]!r}.")
        return semiring.sum(
            semiring.multiple(semiring.product(values[name] for name in product), coefficient)
            for product, coefficient in self.products()
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def in_order(variables: Iterable[Variable]) -> list[str]:
    """The distinct names, in the order in which their variables were made."""
    ranks: dict[Any, int] = {}
    for variable in variables:
        ranks[variable] = min(variable.rank, ranks.get(variable, variable.rank))
    return [str(variable) for variable in sorted(ranks, key=ranks.__getitem__)]


def latex_name(name: str) -> str:
    """A variable's name as text inside a formula."""
    return rf"\text{{{''.join(_LATEX.get(character, character) for character in name)}}}"


def latex_set(items: Iterable[str]) -> str:
    """Formulas between braces."""
    return rf"\{{{', '.join(items)}\}}"
