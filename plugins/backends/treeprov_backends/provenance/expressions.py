"""Expressions may be exponential. Passes with numbers keep the work on them short."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from treeprov import Circuit, Job, LimitError, Property, Semiring
from treeprov.arrays import Bools
from treeprov.circuits import NUMBERS, Arithmetic, Evaluation
from treeprov.monitor import checkpoint
from treeprov.query import Purpose
from treeprov.specialise import Annotations, value_in

_GATES_WORTH_A_FORECAST = 500
# How many times the states of the circuit at hand a d-DNNF may take, if it only serves to count.
_GROWTH_FOR_COUNTING = 8
_MOST_COUNTED = 1e100
# Finding the facts that a query ignores takes big integers with a bit for each fact, at each gate.
_MOST_BITS_TO_FIND_IGNORED = 2e9
_BITS_OF_AN_INTEGER = 1000


def expression(
    job: Job, purpose: Purpose, semiring: Semiring[Any], annotations: Annotations, renamed: bool
) -> Any:
    """The value of a Boolean job in a symbolic semiring.

    Facts that were `renamed` by annotations may share a variable, and so worlds a term.
    """
    circuit = job.circuit(purpose)
    if purpose is Purpose.MATCHES or semiring.max_terms is None:
        return value_in(semiring, circuit, annotations)
    absorbs = semiring.has(Property.ABSORPTIVE)
    if not renamed and circuit.gates > _GATES_WORTH_A_FORECAST and (ddnnf := _ddnnf(job, circuit)):
        semiring.check_size(_least_terms(ddnnf, annotations, absorbs))
    try:
        return value_in(semiring, circuit, annotations)
    except LimitError:
        checkpoint()
        ignored = _ignored(job, circuit) if absorbs else None
        if ignored is None or not ignored.any():
            raise
    # The terms of these facts are absorbed in the end, but passed the limit on the way.
    codes = np.where(ignored, len(annotations.values), annotations.codes)
    return value_in(semiring, circuit, Annotations(codes, [*annotations.values, semiring.zero]))


def _ddnnf(job: Job, circuit: Circuit) -> Circuit | None:
    if job.has_circuit(Purpose.WORLDS):
        return job.circuit(Purpose.WORLDS)
    if job.query is None:
        return None
    settings = job.settings._replace(max_states=_GROWTH_FOR_COUNTING * max(circuit.states, 100))
    try:
        return Job(job.query, job.instance, job.evidence, settings).circuit(Purpose.WORLDS)
    except LimitError:
        checkpoint()
        return None


def _smaller(a: complex, b: complex) -> complex:
    if a.real == b.real:
        return complex(a.real, min(a.imag + b.imag, _MOST_COUNTED))
    return a if a.real < b.real else b


def _joined(a: complex, b: complex) -> complex:
    return complex(a.real + b.real, min(a.imag * b.imag, _MOST_COUNTED))


_SMALLEST = Arithmetic(complex(math.inf, 0), 1j, _smaller, _joined, np.complex128)
"""The size of the smallest worlds as the real part, and their number as the imaginary one."""


def _least_terms(ddnnf: Circuit, annotations: Annotations, absorbs: bool) -> float:
    """Each world is a term of its own; under absorption, each of the smallest is."""
    sizes = Annotations(np.minimum(annotations.codes, 0), [complex(absorbs, 1)])
    return float(ddnnf.evaluate(_SMALLEST, sizes.weights(_SMALLEST, ddnnf)).imag)


def _ignored(job: Job, circuit: Circuit) -> Bools | None:
    """The facts in no minimal witness: as many worlds satisfy the query with one as without."""
    instance = job.instance
    dependent = instance.blocks is not None or instance.conditions is not None
    if dependent or job.query is None or not job.whole_query(Purpose.WORLDS).monotone:
        return None
    costly = circuit.gates * (len(instance) + _BITS_OF_AN_INTEGER) > _MOST_BITS_TO_FIND_IGNORED
    if costly or (ddnnf := _ddnnf(job, circuit)) is None:
        return None
    worlds = Evaluation(ddnnf, NUMBERS, NUMBERS.full((len(ddnnf.variables), 2), 1)).gradient
    ignored: Bools = instance.uncertain & (worlds[:, 0] == worlds[:, 1])[: len(instance)]
    return ignored
