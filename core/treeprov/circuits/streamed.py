"""A circuit too large to keep, which is evaluated as it is built."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from treeprov.arrays import Array, Ints
from treeprov.circuits.arithmetic import Arithmetic, accumulate
from treeprov.circuits.transitions import Stepper
from treeprov.encoding import Term
from treeprov.monitor import checkpoint
from treeprov.variables import Variables


class StreamedCircuit:
    """Offers `Circuit.evaluate` in the memory of a few nodes, and repeats all the work each time.

    `states` and `gates` are known after an evaluation.
    """

    def __init__(
        self, term: Term, stepper: Stepper, variables: Variables, stats: Mapping[str, Any]
    ) -> None:
        self._term, self._stepper = term, stepper
        self.variables, self.stats = variables, stats
        self.states = self.gates = 0

    def evaluate(self, arithmetic: Arithmetic, weights: Array) -> Any:
        """The output, where variable v with value k weighs `weights[v, k]`."""
        term, one = self._term, arithmetic.full(1, arithmetic.one)
        variables = iter(term.variables.tolist())
        stack: list[tuple[Ints, Array]] = []
        self.gates = 0
        for node, label in enumerate(term.labels.tolist()):
            step = term.steps[label]
            children = [stack.pop() for _ in range(step.children)][::-1]
            first = children[0][1] if children else one
            second = children[1][1] if step.children == 2 else one
            for _ in step.channels:
                products = [arithmetic.mul(a, b) for a in second for b in weights[next(variables)]]
                second = np.fromiter(products, dtype=arithmetic.dtype)
            index, pieces = self._stepper.transitions(step, *(states for states, _ in children))
            sums = arithmetic.full(0, arithmetic.zero)
            for left, right, target in pieces:
                if len(sums) < len(index):
                    sums = np.concatenate([sums, arithmetic.full(len(index), arithmetic.zero)])
                sides = (side.astype(np.int32, copy=False) for side in (left, right))
                arithmetic.runner(accumulate, len(target))(*sides, target, first, second, sums)
                self.gates += len(target)
            stack.append((index.states(), sums[: len(index)]))
            self.states = max(self.states, len(index))
            checkpoint(node / len(term))
        states, sums = stack.pop()
        accepted = sums[self._stepper.automaton.accepts(states)].tolist()
        return reduce(arithmetic.add, accepted, arithmetic.zero)
