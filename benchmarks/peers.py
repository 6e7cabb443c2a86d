"""Graphillion and ProbLog as contenders: each prepares, and returns the function to be timed."""

import csv
from collections import Counter
from xml.etree import ElementTree


def read_graph(path):
    """The vertices, and how often each edge occurs. This is quicker than networkx's readers."""
    if path.suffix == ".graphml":
        root = ElementTree.parse(path).getroot()
        vertices = {node.get("id") for node in root.iterfind("*/{*}node")}
        pairs = [(edge.get("source"), edge.get("target")) for edge in root.iterfind("*/{*}edge")]
    else:
        with path.open() as file:
            pairs = [row[:2] for row in csv.reader(file)][1:]
        vertices = {v for pair in pairs for v in pair}
    return vertices, Counter((u, v) if u < v else (v, u) for u, v in pairs if u != v)


def _graphillion(threads):
    from graphillion import GraphSet

    if threads:
        GraphSet.omp_set_num_threads(threads)
    return GraphSet


def graphillion_reliability(order, threads, path, p, terminals):
    """Graphillion has no parallel edges, so they are merged. No terminals means all vertices."""
    GraphSet = _graphillion(threads)

    def run():
        vertices, copies = read_graph(path)
        if not terminals and len({v for edge in order for v in edge}) < len(vertices):
            return 0.0
        GraphSet.set_universe(order, "as-is")
        chances = {(u, v): 1 - (1 - p) ** copies[min(u, v), max(u, v)] for u, v in order}
        return GraphSet.reliability(chances, list(terminals or vertices))

    return run


def graphillion_count(order, threads, path, family, *arguments):
    """The size of the family that `GraphSet.<family>(*arguments)` makes."""
    GraphSet = _graphillion(threads)

    def run():
        read_graph(path)
        GraphSet.set_universe(order, "as-is")
        return str(getattr(GraphSet, family)(*arguments).len())

    return run


def problog(path, compiler):
    """The probability of a program's only query, through one of ProbLog's knowledge compilers."""
    from problog import get_evaluatable
    from problog.program import PrologFile

    def run():
        (value,) = get_evaluatable(compiler).create_from(PrologFile(str(path))).evaluate().values()
        return value

    return run
