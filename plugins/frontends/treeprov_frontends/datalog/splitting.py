"""Splits a body into smaller ones, so that its ground instances do not multiply."""

from __future__ import annotations

from itertools import groupby

from treeprov_frontends.datalog.clauses import (
    Call,
    Choice,
    Clause,
    Step,
    helper,
    is_pure,
    only_variables,
    variables_of,
)
from treeprov_frontends.rules import Variable

_LONGEST_RUN = 8


def split_clause(clause: Clause) -> Clause:
    """An equivalent clause whose branches and long runs of ground goals are helper predicates.

    Where one atom holds all the variables of the goals that use Y, these goals become a helper
    without Y. An acyclic body so ends up with as many ground instances as its atoms have facts.
    """
    goals = list(clause.goals)
    if len(goals) < 2:
        return clause
    existential = dict.fromkeys(variables_of(goals))
    for variable in only_variables(clause.head):
        existential.pop(variable, None)
    while existential and not _is_guarded(goals):
        before = len(existential)
        for variable in reversed(list(existential)):
            if (projected := _without(variable, goals, clause.offset)) is not None:
                goals = projected
                del existential[variable]
        if len(existential) == before:
            break
    return clause._replace(goals=tuple(_shortened(goals, clause.offset)))


def _is_guarded(goals: list[Step]) -> bool:
    count = len(set(variables_of(goals)))
    atoms = (goal for goal in goals if isinstance(goal, Call) and not goal.negated)
    return any(len(set(only_variables(atom.arguments))) == count for atom in atoms)


def _without(variable: Variable, goals: list[Step], offset: int) -> list[Step] | None:
    places = [place for place, goal in enumerate(goals) if variable in variables_of([goal])]
    group = [goals[place] for place in places]
    if len(group) == len(goals) or not _is_guarded(group):
        return None
    if any(isinstance(goal, Choice) or not is_pure(goal) for goal in group):
        return None
    kept = (other for other in dict.fromkeys(variables_of(group)) if other != variable)
    rest = [goal for place, goal in enumerate(goals) if place not in places]
    rest.insert(places[0], helper(kept, group, offset))
    return rest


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
