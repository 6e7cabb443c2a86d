"""Splits a body into smaller ones, so that its ground instances do not multiply."""

from __future__ import annotations

from itertools import groupby, product

from treeprov_frontends.datalog.clauses import (
    Call,
    Choice,
    Clause,
    Step,
    binds,
    helper,
    is_pure,
    only_variables,
    variables_of,
)
from treeprov_frontends.rules import Comparison, Variable

_LONGEST_RUN = 8


def split_clause(clause: Clause) -> Clause:
    """An equivalent clause whose branches and long runs of ground goals are helper predicates.

    The goals that use a variable Y become a helper without Y. Where one atom holds all their
    variables, the helper has no more ground instances than that atom, so an acyclic body is
    grounded in linear time. Only after those come helpers that join two variables through Y.
    """
    goals = list(clause.goals)
    if len(goals) < 2:
        return clause
    existential = [v for v in dict.fromkeys(variables_of(goals)) if v not in clause.head][::-1]
    while existential and not _is_guarded(goals):
        for way, variable in product((_guarded_helper, _exclusion, _joining_helper), existential):
            group = [goal for goal in goals if variable in variables_of([goal])]
            rest = [goal for goal in goals if goal not in group]
            movable = rest and all(is_pure(g) and not isinstance(g, Choice) for g in group)
            if movable and (call := way(variable, group, rest, clause.offset)):
                rest.insert(goals.index(group[0]), call)
                goals = rest
                existential.remove(variable)
                break
        else:
            break
    return clause._replace(goals=tuple(_shortened(goals, clause.offset)))


def _is_guarded(goals: list[Step]) -> bool:
    count = len(set(variables_of(goals)))
    return any(len(set(only_variables(g.arguments))) == count for g in goals if binds(g))


def _bound_by(goals: list[Step]) -> set[Variable]:
    return set(variables_of(goal for goal in goals if binds(goal) and is_pure(goal)))


def _others(variable: Variable, goals: list[Step]) -> list[Variable]:
    return [other for other in dict.fromkeys(variables_of(goals)) if other != variable]


def _guarded_helper(variable: Variable, group: list[Step], _: object, offset: int) -> Call | None:
    return helper(_others(variable, group), group, offset) if _is_guarded(group) else None


def _joining_helper(variable: Variable, group: list[Step], _: object, offset: int) -> Call | None:
    kept = _others(variable, group)
    is_safe = _bound_by(group) == {variable, *kept}
    return helper(kept, group, offset) if is_safe and len(kept) == 2 else None


def _exclusion(variable: Variable, group: list[Step], rest: list[Step], offset: int) -> Call | None:
    """One test for `s(X, Z), Z != Y`, in the place of a ground rule for each pair of Y and Z."""
    for test in group:
        others = [goal for goal in group if goal is not test]
        if not isinstance(test, Comparison) or test.operator != "!=" or not _is_guarded(others):
            continue
        shared, excluded = _others(variable, others), _others(variable, [test])
        if not excluded or not _bound_by(rest) >= {*shared, *excluded}:
            continue
        not_null = Comparison("==", variable, variable, offset)
        every = helper([*shared, variable], [*others, not_null], offset)
        first_two = helper([*shared, variable], [every], offset)
        first_two.predicate.most_answers = 2
        call = helper([*shared, *excluded], [first_two, test], offset)
        call.predicate.witnesses = every.predicate
        return call
    return None


def _shortened(goals: list[Step], offset: int) -> list[Step]:
    shortened: list[Step] = []
    for has_variables, grouped in groupby(goals, lambda goal: bool(variables_of([goal]))):
        run = list(grouped)
        while not has_variables and len(run) > _LONGEST_RUN:
            starts = range(0, len(run), _LONGEST_RUN)
            run = [_packed(run[start : start + _LONGEST_RUN], offset) for start in starts]
        shortened += run
    return shortened


def _packed(goals: list[Step], offset: int) -> Step:
    call = helper((), goals, offset)
    call.predicate.pure = all(map(is_pure, goals))
    return call
