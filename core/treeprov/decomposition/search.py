"""The portfolio: which heuristics run, for how long, and whose result is kept."""

import numpy as np

from treeprov.decomposition.cost import WIDEST, CostModel
from treeprov.decomposition.elimination import eliminate
from treeprov.decomposition.graph import Graph, breadth_first
from treeprov.decomposition.plan import realize
from treeprov.decomposition.sweep import sweep
from treeprov.decomposition.tree import TreeDecomposition

_DEFAULT_COST = CostModel.exponential()


def decompose(graph: Graph, cost: CostModel = _DEFAULT_COST, *, seed: int = 0) -> TreeDecomposition:
    """A tree decomposition of the graph with a low estimated cost."""
    if not graph.size:
        return TreeDecomposition.from_bags([], [])
    graph, old = breadth_first(graph)
    states = np.array(cost.states)
    best = realize(eliminate(graph, WIDEST).plan(), graph, states)
    if plan := sweep(graph, graph.size - 1):
        path = realize(plan, graph, states)
        if path.width <= best.width or path.transitions < best.transitions:
            best = path
    return TreeDecomposition(best.tree.parents, best.tree.offsets, old[best.tree.vertices])
