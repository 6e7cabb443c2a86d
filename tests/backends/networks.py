"""Small random networks with every kind of uncertainty, and all their outcomes by brute force."""

from fractions import Fraction
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

import networkx as nx
from hypothesis import strategies as st

import treeprov as tp

VERTICES = "abcd"
CHANCES = [
    Fraction(1, 2),
    Fraction(1, 5),
    Fraction(9, 10),
    Fraction(2, 7),
    Fraction(1),
    Fraction(0),
]
CONDITIONS = {
    "": lambda u, v: True,
    "u": lambda u, v: u,
    "u or not v": lambda u, v: u or not v,
    "not u and v": lambda u, v: not u and v,
}


@cache
def graph_of(ends, vertices):
    graph = nx.MultiGraph(list(ends))
    graph.add_nodes_from(vertices)
    return graph


def reaches(graph, source, target):
    return source in graph and target in graph and nx.has_path(graph, source, target)


REACH = 'reach(edge, "a", "d")'
QUERIES = {
    REACH: lambda g: reaches(g, "a", "d"),
    'not reach(edge, "a", "c")': lambda g: not reaches(g, "a", "c"),
    "connected(edge)": lambda g: nx.number_connected_components(g) <= 1,
    "size(edge) mod 2 = 0": lambda g: g.number_of_edges() % 2 == 0,
    'q :- edge("b", X).': lambda g: "b" in g and g.degree("b") > 0,
    "r(a). r(Y) :- r(X), edge(X, Y). query(r(d)).": lambda g: reaches(g, "a", "d"),
}
GIVENS = {
    None: lambda g: True,
    "size(edge) <= 2": lambda g: g.number_of_edges() <= 2,
    'not reach(edge, "b", "d")': lambda g: not reaches(g, "b", "d"),
}


class Link(NamedTuple):
    ends: str
    p: Fraction | None
    condition: str
    cost: int


class Outcome(NamedTuple):
    drawn: frozenset
    facts: frozenset
    graph: nx.MultiGraph
    chance: Fraction


class Network(NamedTuple):
    links: list
    failing: dict
    events: dict
    keyed: bool

    def instance(self):
        graph = nx.MultiGraph()
        for vertex in VERTICES:
            chance = self.failing.get(vertex)
            graph.add_node(
                vertex, **({} if chance is None else {"p": str(chance), "fact_id": vertex})
            )
        for index, link in enumerate(self.links):
            cells = {"fact_id": f"e{index}", "cost": link.cost}
            cells |= {"p": str(link.p)} if link.p is not None else {}
            cells |= {"condition": link.condition} if link.condition else {}
            graph.add_edge(*link.ends, **cells)
        return tp.load(graph, events=self.events or None, key="edge:source" if self.keyed else ())

    def chances(self):
        links = {f"e{i}": link.p for i, link in enumerate(self.links) if link.p is not None}
        return links | self.failing | self.events

    def draws(self):
        """Groups of names of which at most one comes true."""
        groups = {}
        for name in self.chances():
            in_block = self.keyed and name.startswith("e")
            groups.setdefault(
                (self.links[int(name[1:])].ends[0],) if in_block else name, []
            ).append(name)
        return list(groups.values())

    def outcomes(self, chances=None):
        chances = chances or self.chances()
        options = [
            [(None, 1 - sum(chances[name] for name in group)), *((n, chances[n]) for n in group)]
            for group in self.draws()
        ]
        for choice in product(*options):
            drawn = frozenset(name for name, _ in choice) - {None}
            up = {v for v in VERTICES if v not in self.failing or v in drawn}
            present = {
                f"e{index}": tuple(link.ends)
                for index, link in enumerate(self.links)
                if (link.p is None or f"e{index}" in drawn)
                and CONDITIONS[link.condition]("u" in drawn, "v" in drawn)
                and set(link.ends) <= up
            }
            facts = frozenset(present) | (up & self.failing.keys())
            yield Outcome(
                drawn,
                facts,
                graph_of(tuple(present.values()), frozenset(up)),
                prod(p for _, p in choice),
            )


@st.composite
def networks(draw, blocks=True):
    chance = st.sampled_from(CHANCES)
    kind = draw(
        st.sampled_from(["plain", "failing", "events", "both", *["blocks", "all"] * blocks])
    )
    keyed, has_events = kind in ("blocks", "all"), kind in ("events", "both", "all")
    pairs = st.sampled_from(["ab", "bd", "ac", "cd", "bc", "ad"])
    links = []
    for ends in ["ab", "bd", *draw(st.lists(pairs, min_size=1, max_size=3))]:
        condition = draw(st.sampled_from(list(CONDITIONS))) if has_events else ""
        p = draw(chance) / (4 if keyed else 1)
        alone = condition and not keyed and draw(st.booleans())
        links.append(Link(ends, None if alone else p, condition, draw(st.integers(-1, 4))))
    if has_events:
        links[0] = links[0]._replace(condition="u or not v")
    some = st.dictionaries(st.sampled_from(VERTICES), chance, min_size=1, max_size=2)
    failing = draw(some) if kind in ("failing", "both", "all") else {}
    return Network(
        links, failing, {"u": draw(chance), "v": draw(chance)} if has_events else {}, keyed
    )


queries, givens = st.sampled_from(list(QUERIES)), st.sampled_from([None, *GIVENS])


@cache
def holds(text, graph):
    return (QUERIES | GIVENS)[text](graph)


def satisfying(outcomes, query, given=None):
    return [o for o in outcomes if holds(query, o.graph) and holds(given, o.graph)]


def chance_of(outcomes, given):
    return sum(o.chance for o in outcomes if holds(given, o.graph))


def grid(rows, columns):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(columns, rows))
