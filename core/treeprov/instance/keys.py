"""Keys, which make the rows that agree on some columns exclude each other."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import pairwise

import attrs
import numpy as np

from treeprov.arrays import Ints
from treeprov.errors import InputError, did_you_mean, listing
from treeprov.instance.columns import NULL, by_first_appearance, find_name, group_rows
from treeprov.instance.model import Instance, Relation
from treeprov.instance.probabilities import probability_text
from treeprov.monitor import checkpoint

_ROUNDING = 1e-6


def with_keys(instance: Instance, keys: Iterable[object]) -> Instance:
    """The instance with a block for each value of each key. A null is in no block."""
    blocks = np.full(len(instance), NULL, np.int32) if instance.blocks is None else instance.blocks
    blocks, uncertain, relations = blocks.copy(), instance.uncertain.copy(), {**instance.relations}
    done = set()
    for name, columns in _parse(keys):
        relation, facts = instance.relation(name), instance.facts_of(name)
        if name in done:
            raise InputError(f"{name} has two keys. Give one; --key {name}:a,b has two columns.")
        if relation.certain:
            raise InputError(f"{name} cannot both be --certain and have a --key. Drop one.")
        if relation.key is None and np.any(blocks[facts] != NULL):
            raise InputError(f"the facts of {name} are in blocks already. Drop --key {name}.")
        done.add(name)
        key = tuple(_column_name(relation, column) for column in columns)
        cells = np.empty((len(relation), len(key)), dtype=np.int32)
        for position, column in enumerate(key):
            cells[:, position] = instance.column(relation, column).codes
        groups = group_rows(cells)[0] + blocks.max(initial=NULL) + 1
        blocks[facts] = np.where(np.any(cells == NULL, axis=1), NULL, groups)
        uncertain[facts] |= blocks[facts] != NULL
        relations[name] = attrs.evolve(relation, key=key)
    return with_blocks(attrs.evolve(instance, relations=relations, uncertain=uncertain), blocks)


def with_blocks(instance: Instance, blocks: Ints) -> Instance:
    """The instance with these blocks, numbered from 0 without gaps."""
    numbers, used = by_first_appearance(blocks, int(blocks.max(initial=NULL)) + 1)
    return attrs.evolve(instance, blocks=numbers if len(used) else None)


def check_blocks(instance: Instance) -> None:
    """Raise an error if the probabilities in a block sum above 1, unless the data has none."""
    blocks, probabilities = instance.blocks, instance.probabilities
    if blocks is None or not (probabilities.values or instance.conditions):
        return
    facts = np.flatnonzero(blocks != NULL)
    sums = np.bincount(blocks[facts], probabilities.floats()[facts, 1])
    facts = facts[sums[blocks[facts]] > 1 - _ROUNDING]
    facts = facts[np.lexsort((probabilities.codes[facts], blocks[facts]))]
    starts = np.flatnonzero(np.diff(blocks[facts], prepend=NULL, append=NULL)).tolist()
    codes, checked = probabilities.codes[facts].tolist(), set()
    for start, end in pairwise(starts):
        if (members := tuple(codes[start:end])) in checked:
            continue
        checkpoint()
        checked.add(members)
        numerators: dict[int, int] = {}
        for code in members:
            p = 1 if code == NULL else probabilities.values[code]
            numerators[p.denominator] = numerators.get(p.denominator, 0) + p.numerator
        total = sum((Fraction(n, d) for d, n in numerators.items()), Fraction(0))
        if total > 1:
            raise _overfull(instance, int(facts[start:end].max()), total, NULL in members)


def _overfull(instance: Instance, fact: int, total: Fraction, unstated: bool) -> InputError:
    assert instance.blocks is not None
    relation, row = instance.locate(fact)
    amount, remedy = probability_text(total), "Lower them, or change the key."
    if unstated:
        remedy = "A fact without a probability counts as 1: give --p."
    elif total - 1 < _ROUNDING:
        amount, remedy = f"1 + {float(total - 1):.2g}", "Round them down, or write them as 1/3."
    return InputError(
        f"{relation.place(row)}: the probabilities in {instance.block_name(instance.blocks[fact])} "
        f"sum to {amount}, which is above 1. {remedy}"
    )


def _parse(keys: Iterable[object]) -> Iterator[tuple[str, list[str]]]:
    for key in keys:
        if isinstance(key, str) and ":" in key:
            name, columns = key.split(":", 1)
            key = {name.strip(): columns}
        if not isinstance(key, Mapping):
            raise InputError(f"--key takes REL:COLUMN[,COLUMN], not {key!r}.")
        for name, given in key.items():
            listed = given if isinstance(given, list | tuple) else str(given).split(",")
            yield name, [text for column in listed if (text := str(column).strip())]


def _column_name(relation: Relation, name: str) -> str:
    names = [*relation.columns, *relation.attributes]
    by_position = {str(number + 1): column for number, column in enumerate(relation.columns)}
    found = find_name(name, names) or by_position.get(name)
    if found is None:
        raise InputError(
            f"--key: {relation.name} has no column {name!r}.{did_you_mean(name, names)} "
            f"Its columns are: {listing(names)}."
        )
    return found
