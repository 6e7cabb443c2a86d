"""Gives each peer its best settings."""

from functools import cache

import networkx as nx

from benchmarks import orders, peers

LIMIT = 30
_WORTH_ANOTHER_TRY, _COMPARABLE_COST = 3.0, 3


def _fastest(measurements):
    return min(measurements, key=lambda measured: (bool(measured.failure), measured.seconds))


@cache
def searched_orders(path):
    """Orders of the largest component, in which the terminals lie."""
    graph = nx.Graph(list(peers.read_graph(path)[1]))
    largest = max(nx.connected_components(graph), key=len)
    return orders.candidates([edge for edge in graph.edges if edge[0] in largest])


def grid_orders(arcs):
    edges = [(str(u), str(v)) for u, v in arcs]
    return orders.candidates(edges, natural=edges)


def graphillion(bench, contender, candidates, *arguments, limit=LIMIT):
    """The most promising order. If that is quick, also on one thread, and the runner-up too."""

    def attempt(order, threads, seconds):
        return bench.measure(contender, order, threads, *arguments, limit=seconds)

    best, second = candidates[:2]
    found = [attempt(best, None, bench.peer_limit(limit))]
    if found[0].seconds < _WORTH_ANOTHER_TRY:
        found.append(attempt(best, 1, _WORTH_ANOTHER_TRY))
        if orders.cost(second) < _COMPARABLE_COST * orders.cost(best):
            threads = None if _fastest(found) is found[0] else 1
            found.append(attempt(second, threads, _WORTH_ANOTHER_TRY))
    return _fastest(found)


def problog(bench, program, limit, compiler="sdd"):
    return bench.measure(peers.problog, program, compiler, limit=bench.peer_limit(limit))
