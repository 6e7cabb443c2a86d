"""The worlds of an instance, by brute force. This shares no code with the engine."""

from fractions import Fraction
from itertools import product
from math import prod

import numpy as np

NULL = -1


def worlds(instance):
    """Yield (which facts are present, probability) for each valuation of the variables."""
    size = len(instance)
    blocks = [NULL] * size if instance.blocks is None else instance.blocks.tolist()
    chance = [instance.probabilities[fact] for fact in range(size)]
    choices = [
        [([fact], chance[fact]), ([], 1 - chance[fact])]
        for fact in range(size)
        if instance.uncertain[fact] and blocks[fact] == NULL
    ]
    for block in sorted(set(blocks) - {NULL}):
        members = [fact for fact in range(size) if blocks[fact] == block]
        none = max(1 - sum(chance[fact] for fact in members), Fraction(0))
        choices.append([*(([fact], chance[fact]) for fact in members), ([], none)])
    ends = instance.failing_ends
    for allowed, event_chance in _conditions(instance):
        for chosen in product(*choices):
            present = ~instance.uncertain
            for facts, _ in chosen:
                present[facts] = True
            present &= allowed
            for _ in range(0 if ends is None else size):
                before = present.sum()
                present &= np.append(present, True)[ends].all(axis=1)
                if present.sum() == before:
                    break
            yield present, event_chance * prod(weight for _, weight in chosen)


def _conditions(instance):
    conditions = instance.conditions
    if conditions is None:
        yield True, Fraction(1)
        return
    circuit = conditions.circuit
    for values in product((False, True), repeat=len(circuit.names)):
        inputs, gates = iter(values), []
        for gate, kind in enumerate(circuit.kinds.tolist()):
            operands = [gates[operand] for operand in circuit.operands(gate)]
            combine = (lambda _: next(inputs), all, any, lambda each: not each[0])[kind]  # noqa: B023
            gates.append(combine(operands))
        chances = (conditions.probabilities[event] for event in range(len(values)))
        weight = prod(p if value else 1 - p for p, value in zip(chances, values, strict=True))
        yield np.array([*gates, True])[conditions.gates], Fraction(weight)
