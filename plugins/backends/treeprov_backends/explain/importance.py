"""The `importance` task: a score for every fact and event, highest first."""

from __future__ import annotations

import decimal
import warnings
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from treeprov import InputError, Instance, TreeprovWarning
from treeprov.arrays import Array, Ints
from treeprov.circuits import DECIMALS, Circuit, conditional, probability
from treeprov.job import Job
from treeprov.monitor import phase
from treeprov.query import Purpose
from treeprov.results import Answer, Result
from treeprov.variables import Variables
from treeprov_backends.explain import measures
from treeprov_backends.explain.cases import cases, evidence_circuit, evidence_name
from treeprov_backends.explain.naming import labelled_name, variable_names
from treeprov_backends.explain.numbers import nearest_decimal, number_fields, number_text
from treeprov_backends.explain.presence import dependent, listed
from treeprov_backends.explain.slopes import Precision, decimals, resolved

_DIGITS = 12
_BITS_OF_A_FLOAT = 53
_LARGEST_EXPONENT = 1000
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in (*range(308), *range(-307, 0))])


class Scores(NamedTuple):
    """The scores of some facts and events for one answer, highest first."""

    answer: Answer | None
    subjects: Ints
    values: Array


@attrs.define(slots=False, eq=False, repr=False, kw_only=True)
class Ranking(Result):
    """`facts` has the name and the score of each fact, highest first, as in the JSON."""

    instance: Instance
    scores: list[Scores]
    is_exact: bool
    top: int | None

    def __repr__(self) -> str:
        count = sum(len(scores.values[: self.top]) for scores in self.scores)
        return f"<Result of {self.task}: {count:,} scores>"

    @cached_property
    def facts(self) -> list[dict[str, Any]]:
        """For each fact: `fact`, `value` and `log10`; `exact` and `answer` where they apply."""
        return [entry for scores in self.scores for entry in self.entries(scores, self.top)]

    def as_json(self) -> dict[str, Any]:
        facts = self.encode(self.facts) if self.is_exact else self.facts
        return {"task": self.task, **self.details, "facts": facts, "stats": self.stats}

    def rows(self) -> Iterator[dict[str, Any]]:
        return map(self.encode, self.facts)

    def lines(self) -> Iterator[str]:
        subjects = (each for scores in self.scores for each in scores.subjects[: self.top].tolist())
        for subject, entry in zip(subjects, self.facts, strict=True):
            score = self.encode(entry["exact"]) if self.is_exact else number_text(entry)
            answer = entry["answer"] if len(self.scores) > 1 else None
            cells = answer, entry["fact"], score, labelled_name(self.instance, subject)
            yield "\t".join(cell for cell in cells if cell is not None)

    def entries(self, scores: Scores, top: int | None) -> list[dict[str, Any]]:
        """The first of these scores, or all, as in `facts`."""
        answer, values = scores.answer, scores.values[:top]
        names, numbers = variable_names(self.instance, scores.subjects[:top]), values.tolist()
        if values.dtype != object:  # the common case, where this costs as much as a pass
            logs = np.log10(abs(values) + (values == 0)).tolist()
            entries = [
                {"fact": name, "value": value, "log10": log if value else None}
                for name, value, log in zip(names, numbers, logs, strict=True)
            ]
        else:
            fields = self._exact_fields if self.is_exact else number_fields
            entries = [{"fact": name, **fields(n)} for name, n in zip(names, numbers, strict=True)]
        return entries if answer is None else [{"answer": str(answer), **each} for each in entries]

    def _exact_fields(self, score: Any) -> dict[str, Any]:
        exact = Fraction(int(score.numerator), int(score.denominator))
        is_count = self.details["measure"] == "banzhaf" and abs(exact) < 2**_BITS_OF_A_FLOAT
        return {**number_fields(int(exact) if is_count else nearest_decimal(score)), "exact": exact}


def rank(job: Job, measure: str, exact: bool, top: int | None) -> Ranking:
    """The ranking by this measure, for each answer of the job."""
    instance = job.instance
    if measure in ("birnbaum", "posterior"):
        instance.require_probabilities()
    elif instance.blocks is not None:
        raise InputError(
            f"{measure.title()} values count coalitions of facts, but two facts of one block never "
            "hold together. Use --measure birnbaum or posterior."
        )
    variables = Variables(instance)
    events = np.arange(variables.first_event, variables.first_block)
    if measure == "posterior":
        scores = list(_posteriors(job, events, exact))
    else:
        subjects = np.concatenate([np.flatnonzero(instance.uncertain), events])
        scores = list(_influences(job, measure, subjects, exact))
    if len(scores) > 1 and measure != "posterior":
        scores = [Scores(a, each[values != 0], values[values != 0]) for a, each, values in scores]
    details = {"measure": measure}
    return Ranking(details=details, instance=instance, scores=scores, is_exact=exact, top=top)


def _influences(job: Job, measure: str, subjects: Ints, exact: bool) -> Iterator[Scores]:
    evidence = evidence_circuit(job, Purpose.WORLDS) if measure == "birnbaum" else None
    for answer, circuit in cases(job, Purpose.WORLDS):
        if measure == "birnbaum":
            scorer = partial(measures.birnbaum, circuit, subjects, evidence, evidence_name(job))
        else:
            scorer = partial(getattr(measures, measure), circuit, subjects)
        passes = len(subjects) if measure == "shapley" else 1
        values = _values(scorer, circuit, passes, exact) if len(subjects) else np.zeros(0)
        if measure == "banzhaf":
            values = _times_power_of_two(values, max(len(subjects) - 1, 0), exact)
        yield _ranked(answer, subjects, values, exact)


def _posteriors(job: Job, events: Ints, exact: bool) -> Iterator[Scores]:
    doubtful = listed(job.instance)
    indirect = doubtful & dependent(job.instance)
    if job.query is None and indirect.any():
        warnings.warn(
            "a saved circuit has no posterior for a fact with a condition or a failing end; these "
            "are left out. Give the data and the query to have them.",
            TreeprovWarning,
            stacklevel=2,
        )
        doubtful, indirect = doubtful & ~indirect, np.zeros_like(indirect)
    # An end of probability 1 is as good as certain, and leaves its edges to their own variables.
    indirect &= dependent(job.instance.settled())
    subjects = np.concatenate([np.flatnonzero(doubtful), events])
    mirrored = np.flatnonzero(indirect)
    refusal, found = None, False
    for answer, circuit in cases(job, Purpose.PROBABILITY, mirrored):
        numbers = np.arange(len(circuit.variables))
        numbers[mirrored] = numbers[len(numbers) - len(mirrored) :]
        try:
            values = _values(
                partial(measures.posterior, circuit, numbers[subjects]), circuit, 1, exact
            )
        except measures.Impossible as error:
            refusal = error
            continue
        found = True
        yield _ranked(answer, subjects, values, exact)
    if not found and (evidence := evidence_circuit(job, Purpose.PROBABILITY)) is not None:
        conditional(Decimal(0), probability(evidence), evidence_name(job))
    if refusal and not found:
        raise refusal


def _values(scorer: Any, circuit: Circuit, passes: int, exact: bool) -> Array:
    with phase("evaluate"):
        if not exact:
            return resolved(scorer, circuit, passes)
        plus, minus = scorer(Precision.EXACT)
        values: Array = plus - minus
        return values


def _times_power_of_two(values: Array, exponent: int, exact: bool) -> Array:
    if exact:
        return values * 2**exponent
    if exponent < _BITS_OF_A_FLOAT:  # no pass has rounded anything
        return np.rint(np.ldexp(values.astype(float), exponent)).astype(np.int64)
    if values.dtype != object and exponent < _LARGEST_EXPONENT:
        return np.ldexp(values, exponent)
    with decimal.localcontext(DECIMALS):
        counts: Array = decimals(values) * Decimal(2) ** exponent
        return counts


def _ranked(answer: Answer | None, subjects: Ints, values: Array, exact: bool) -> Scores:
    """Rounds the last digits away, so that equal scores tie and keep the order of the data."""
    if values.dtype == np.float64:
        powers = np.log10(np.maximum(abs(values), 1e-295))
        scale = _POWERS_OF_TEN[_DIGITS - 1 - np.floor(powers).astype(np.int64)]
        values = np.rint(values * scale) / scale + 0.0
    elif values.dtype == object and not exact:
        with decimal.localcontext(DECIMALS, prec=_DIGITS):
            values = +values
    order = len(values) - 1 - np.argsort(values[::-1], kind="stable")[::-1]
    return Scores(answer, subjects[order], values[order])
