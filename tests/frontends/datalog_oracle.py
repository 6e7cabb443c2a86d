"""Random rule programs, and their meaning by trying every world and every substitution.

This shares no code with the product. An atom is (name, *terms), and capitals are variables. A goal
is ("+", atom), ("-", atom), ("!=", term, term) or ("or", atom, atom). A rule is (heads, goals),
where each head is (probability or None, atom).
"""

from fractions import Fraction
from itertools import product
from math import prod
from typing import NamedTuple

DOMAIN = ("a", "b", "c")
STORED = {"e": 2, "n": 1, "z": 0}
STRATA = ({"p": 2, "r": 1, "s": 0}, {"t": 1, "u": 0, "v": 2}, {"w": 1, "y": 0})
ODDS = (Fraction(1, 2), Fraction(3, 10), Fraction(1, 5))


class Sample(NamedTuple):
    rules: list
    queries: list
    evidence: list

    def text(self):
        lines = [f"known({constant})." for constant in DOMAIN]
        lines += [_rule_text(*rule) for rule in self.rules]
        lines += [f"query({atom_text(atom)})." for atom in self.queries]
        lines += [f"evidence({atom_text(a)}, {str(v).lower()})." for a, v in self.evidence]
        return "\n".join(lines)


def atom_text(atom):
    return f"{atom[0]}({','.join(atom[1:])})" if atom[1:] else atom[0]


def _goal_text(kind, *parts):
    if kind == "!=":
        return " \\= ".join(parts)
    inside = " ; ".join(map(atom_text, parts))
    return {"+": inside, "-": f"\\+ {inside}", "or": f"({inside})"}[kind]


def _rule_text(heads, goals):
    head = "; ".join((f"{float(p)}::" if p else "") + atom_text(atom) for p, atom in heads)
    return head + (" :- " if goals else "") + ", ".join(_goal_text(*goal) for goal in goals) + "."


def random_sample(rng, most_worlds=200):
    """A stratified program, in which each predicate is defined and each test is bound in time."""
    while True:
        sample = _draw(rng)
        if prod(len(heads) + 1 for heads, _ in _ground(sample.rules) if heads[0][0]) <= most_worlds:
            return sample


def _draw(rng):
    def atom(names, terms):
        name = rng.choice(list(names))
        return (name, *(rng.choice(terms) for _ in range(names[name])))

    rules = []
    for name in ("e", "e", "e", "e", "e", "n", "n", "z"):
        fact = atom({name: STORED[name]}, DOMAIN)
        rules.append(([(rng.choice([*ODDS, None]), fact)], []))
    if rng.random() < 0.3:
        rules.append(([(p, atom(STORED, DOMAIN)) for p in ODDS[: rng.randint(2, 3)]], []))
    lower = dict(STORED)
    for stratum in STRATA[: rng.randint(1, 3)]:
        names = [*stratum, *rng.choices(list(stratum), k=rng.randint(1, 4))]
        for number, name in enumerate(names):
            usable = lower if number < len(stratum) else rng.choice([stratum, lower | stratum])
            terms = ["X", "Y", "Z", "X", "Y", "a"]
            goals = [("+", atom(usable, terms))]
            goals += [
                ("+", atom(rng.choice([lower, usable]), terms)) for _ in range(rng.randint(0, 2))
            ]
            bound = [t for _, each in goals for t in each[1:]] or DOMAIN
            if rng.random() < 0.4:
                goals.append(("-", atom(lower, [*bound, "_"])))
            if rng.random() < 0.15:
                goals.append(("!=", rng.choice(bound), rng.choice(bound)))
            if rng.random() < 0.15:
                goals.append(("or", atom(lower, bound), atom(usable, bound)))
            heads = [(None, atom({name: stratum[name]}, bound))]
            if rng.random() < 0.15:
                heads = [(ODDS[0], heads[0][1]), (ODDS[1], atom(stratum, bound))][
                    : rng.randint(1, 2)
                ]
            rules.append((heads, goals))
        lower |= stratum
    derived = {name: arity for name, arity in lower.items() if name not in STORED}
    possible = sorted({a for heads, _ in _ground(rules) for _, a in heads if a[0] in derived})

    def likely():
        return rng.choice(possible) if possible and rng.random() < 0.9 else atom(derived, DOMAIN)

    queries = [likely(), *(atom(names, [*DOMAIN, "X", "Y", "X"]) for names in (derived, stratum))]
    evidence = [(likely(), rng.random() < 0.6) for _ in range(rng.choice([0, 0, 1, 1, 2]))]
    return Sample(rules, queries, evidence)


def instances(atom):
    """The ground atoms that fit one with variables."""
    terms = [f"_{i}" if term == "_" else term for i, term in enumerate(atom[1:])]
    return [(atom[0], *(env.get(t, t) for t in terms)) for env in _substitutions(terms)]


def _substitutions(terms):
    variables = sorted({term for term in terms if term not in DOMAIN})
    for values in product(DOMAIN, repeat=len(variables)):
        yield dict(zip(variables, values, strict=True))


def _holds(goal, true):
    kind, *parts = goal
    if kind == "!=":
        return parts[0] != parts[1]
    if kind == "-":
        return true.isdisjoint(instances(parts[0]))
    return any(part in true for part in parts)


def _ground(rules):
    """The instances of the rules whose positive atoms can hold."""

    def filled(part, env):
        return env.get(part, part) if isinstance(part, str) else tuple(filled(t, env) for t in part)

    ground = []
    for heads, goals in rules:
        for env in _substitutions([t for goal in goals if goal[0] == "+" for t in goal[1][1:]]):
            ground.append(([(p, filled(atom, env)) for p, atom in heads], filled(goals, env)))
    possible = set()
    while True:
        live = [r for r in ground if all(g[0] == "-" or _holds(g, possible) for g in r[1])]
        if possible == (possible := {atom for heads, _ in live for _, atom in heads}):
            return live


def worlds(rules):
    """The probability and the true atoms of each way to make the choices."""
    ground = _ground(rules)
    options = [
        [*heads, (1 - sum(p for p, _ in heads), None)] if heads[0][0] else [(1, heads[0][1])]
        for heads, _ in ground
    ]
    for chosen in product(*options):
        true = set()
        for stratum in (STORED, *STRATA):
            active = [
                (atom, goals)
                for (_, atom), (_, goals) in zip(chosen, ground, strict=True)
                if atom and atom[0] in stratum
            ]
            while new := {
                atom
                for atom, goals in active
                if atom not in true and all(_holds(goal, true) for goal in goals)
            }:
                true |= new
        yield prod(p for p, _ in chosen), true


def expected(sample):
    """The nonzero probability of each ground answer, or None if the evidence cannot hold."""
    asked = {ground for atom in sample.queries for ground in instances(atom)}
    total, weights = Fraction(0), {}
    for weight, true in worlds(sample.rules):
        if weight and all((atom in true) == value for atom, value in sample.evidence):
            total += weight
            for atom in asked & true:
                weights[atom] = weights.get(atom, 0) + weight
    return {atom: weight / total for atom, weight in weights.items()} if total else None
