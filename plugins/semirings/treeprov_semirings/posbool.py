"""PosBool[X]: monotone Boolean functions of the facts, kept as their minimal witnesses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from itertools import chain

import attrs

from treeprov import Property
from treeprov.monitor import checkpoint
from treeprov_semirings.symbols import Expression, Symbolic, Variable, latex_name

Witness = frozenset[Variable]

_FEW = 8


@attrs.frozen(repr=False)
class Formula(Expression):
    """A disjunction of conjunctions, none of which contains another.

    >>> posbool = PosBool()
    >>> x, y, z = map(posbool.variable, "xyz")
    >>> print(posbool.mul(posbool.add(x, y), posbool.add(x, z)))
    x | (y & z)
    """

    sets: frozenset[Witness]

    def products(self) -> Iterable[tuple[Witness, int]]:
        return ((witness, 1) for witness in self.sets)

    def latex(self) -> str:
        return self._spell(latex_name, r" \land ", r" \lor ")

    def __str__(self) -> str:
        return self._spell(str, " & ", " | ")

    def __len__(self) -> int:
        return len(self.sets)

    def _spell(self, name: Callable[[str], str], both: str, either: str) -> str:
        terms = []
        for witness in self.terms:
            term = both.join(map(name, witness or ["true"]))
            terms.append(f"({term})" if len(witness) > 1 and len(self) > 1 else term)
        return either.join(terms or [name("false")])


class PosBool(Symbolic[Formula]):
    """The minimal sets of facts on which the query holds."""

    name = "posbool"
    zero, one = Formula(frozenset()), Formula(frozenset([frozenset()]))
    properties = Property.ABSORPTIVE | Property.IDEMPOTENT_MUL

    def variable(self, name: str) -> Formula:
        return Formula(frozenset([frozenset([Variable(name)])]))

    def add(self, a: Formula, b: Formula) -> Formula:
        if not a or not b:
            return a or b
        kept = _unabsorbed(a.sets, b.sets)
        total = Formula(frozenset(kept + _unabsorbed(b.sets, kept)))
        self.check_size(len(total))
        return total

    def mul(self, a: Formula, b: Formula) -> Formula:
        if self.one in (a, b):
            return b if a == self.one else a
        if frozenset().union(*a.sets).isdisjoint(chain.from_iterable(b.sets)):
            self.check_size(len(a) * len(b))
            return Formula(frozenset(left | right for left in a.sets for right in b.sets))
        shorter, longer = sorted((a.sets, b.sets), key=len)
        return self.sum(_minimal({left | right for right in longer}) for left in shorter)


def _minimal(witnesses: Collection[Witness]) -> Formula:
    absorbs = _absorption_test(witnesses, len(witnesses))
    return Formula(frozenset(w for w in witnesses if not absorbs(w, w.__gt__)))


def _unabsorbed(witnesses: Collection[Witness], others: Collection[Witness]) -> list[Witness]:
    absorbs = _absorption_test(others, len(witnesses))
    return [w for w in witnesses if not absorbs(w, w.__ge__)]


def _absorption_test(
    smaller: Collection[Witness], uses: int
) -> Callable[[Witness, Callable[[Witness], bool]], bool]:
    """A test of whether `contains` holds for one of `smaller`, tried only on likely subsets.

    Each set is filed under its rarest variable, which any superset must have too.
    """
    checkpoint()
    if min(len(smaller), uses) <= _FEW or frozenset() in smaller:
        return lambda _, contains: any(map(contains, smaller))
    frequency = Counter(chain.from_iterable(smaller))
    filed: dict[Variable, list[Witness]] = {}
    for witness in smaller:
        filed.setdefault(min(witness, key=frequency.__getitem__), []).append(witness)
    return lambda witness, contains: any(
        any(map(contains, filed[variable])) for variable in witness if variable in filed
    )
