"""Edge orders for Graphillion, whose time grows exponentially with their frontier."""

from collections import Counter, defaultdict
from heapq import nsmallest
from itertools import pairwise

import networkx as nx

_EFFORT, _WIDEST_BEAM, _MOVES = 40_000, 12, 16
_GROWTH = 3.0
# In each pass, the number of steps for which a state is charged its present frontier.
_HORIZONS = (100, 100, 10, 10)


def candidates(edges, natural=None):
    """Graphillion's own orders and a `natural` or searched one, the most promising first.

    The graph is connected, and has more than one cycle.
    """
    from graphillion import GraphSet

    orders = [natural or _searched(nx.Graph(edges))]
    for traversal in ("greedy", "bfs", "dfs"):
        GraphSet.set_universe(edges, traversal, source=orders[0][0][0])
        orders.append([edge[:2] for edge in GraphSet.universe()])
    return sorted(orders, key=cost)


def cost(order):
    """An estimate of the size of the decision diagram."""
    left = Counter(v for edge in order for v in edge)
    frontier, total = set(), 0.0
    for edge in order:
        frontier.update(edge)
        left.subtract(edge)
        frontier.difference_update(v for v in edge if not left[v])
        total += _GROWTH ** min(len(frontier), 100)
    return total


def _searched(graph):
    """Search the graph's junctions, then again from where that search ended."""
    core = nx.k_core(graph, 2)
    trees = graph.copy()
    trees.remove_edges_from(core.edges)
    chains = _chains(core)
    around = {v: sorted(set(ends) - {v}) for v, ends in chains.items()}
    found, starts = [], sorted(around, key=lambda v: (len(around[v]), v))
    for horizon in _HORIZONS:
        swept = _beam(around, starts, horizon)
        rank = {v: place for place, v in enumerate(swept)}
        links = [
            (u, v) for v in swept for u in sorted(chains[v], key=rank.get) if rank[u] <= rank[v]
        ]
        for ordered in (links, sorted(links, key=lambda link: rank[link[0]])):
            found.append(_unfolded((e for u, v in ordered for e in chains[u][v]), trees))
        starts = swept[-1:]
    return min(found, key=cost)


def _chains(core):
    """For two junctions, the edges of the paths between them that pass no other junction."""
    chains = {v: defaultdict(list) for v in core if core.degree(v) > 2}
    for start, ends in chains.items():
        for first in core[start]:
            path = [start, first]
            while path[-1] not in chains:
                path += [v for v in core[path[-1]] if v != path[-2]]
            ends[path[-1]] += pairwise(path)
    return chains


def _unfolded(edges, trees):
    """Each edge once, followed by the trees that hang from its ends."""
    order, met = {}, set()
    for edge in edges:
        hanging = [e for v in edge if v not in met for e in nx.dfs_edges(trees, v)]
        met.update(edge)
        order.update((frozenset(e), e) for e in (edge, *hanging))
    return list(order.values())


def _beam(around, starts, horizon):
    """A vertex order. States compete with those that have visited equally many vertices."""
    width = min(_EFFORT // sum(len(others) ** 2 for others in around.values()) + 1, _WIDEST_BEAM)
    bit = {v: 1 << place for place, v in enumerate(around)}
    levels = defaultdict(dict)

    def advance(spent, visited, frontier, trail, v):
        """Visit v, and then all that does not widen the frontier, which counts open edges."""
        frontier, pending = dict(frontier), [v]
        while pending:
            v = pending.pop()
            if visited & bit[v]:
                continue
            visited, trail, frontier[v] = visited | bit[v], (v, trail), len(around[v])
            met = [u for u in around[v] if u in frontier]
            frontier[v] -= len(met)
            for u in met:
                frontier[u] -= 1
            pending += [u for u in around[v] if all(visited & bit[w] for w in around[u])]
            for u in (*met, v):
                if frontier[u] == 1:
                    pending += around[u]
                elif not frontier[u]:
                    del frontier[u]
            spent += _GROWTH ** len(frontier)
        level = levels[visited.bit_count()]
        key = spent + horizon * _GROWTH ** len(frontier)
        if visited not in level or key < level[visited][0]:
            level[visited] = key, (spent, visited, frontier, trail)

    for v in starts[: 10 * width]:
        advance(0.0, 0, {}, None, v)
    for count in range(1, len(around)):
        for _, state in nsmallest(width, levels.pop(count, {}).values(), lambda entry: entry[0]):
            _, visited, frontier, _ = state
            nearby = (v for u in sorted(frontier, key=frontier.get) for v in around[u])
            for v in [*dict.fromkeys(v for v in nearby if not visited & bit[v])][:_MOVES]:
                advance(*state, v)
    ((_, (*_, trail)),) = levels[len(around)].values()
    vertices = []
    while trail:
        vertices.append(trail[0])
        trail = trail[1]
    return vertices[::-1]
