"""Tree decompositions: what they are, what they cost, and the search for a cheap one."""

from treeprov.decomposition.cost import CostModel
from treeprov.decomposition.extension import extend, restrict
from treeprov.decomposition.graph import Graph
from treeprov.decomposition.pace import read_td, write_td
from treeprov.decomposition.search import decompose
from treeprov.decomposition.tree import TreeDecomposition
from treeprov.decomposition.validation import validate

__all__ = [
    "CostModel",
    "Graph",
    "TreeDecomposition",
    "decompose",
    "extend",
    "read_td",
    "restrict",
    "validate",
    "write_td",
]
