"""The constructions of Amarilli, Bourhis and Senellart, one object for each, for researchers."""

from treeprov.paper.automata import TreeAutomaton
from treeprov.paper.circuits import (
    PolynomialCircuit,
    boolean_circuit,
    monotone_circuit,
    polynomial_circuit,
)
from treeprov.paper.decomposed import DecomposedCircuit, stitch
from treeprov.paper.encodings import KFact, TreeEncoding, decode, k_facts, tree_encoding
from treeprov.paper.probability import circuit_probability
from treeprov.paper.queries import on_subinstances, query_automaton
from treeprov.paper.route import StitchedCircuit
from treeprov.paper.timbuk import format_timbuk, parse_timbuk, with_values
from treeprov.paper.trees import Tree, parse_term

__all__ = [
    "DecomposedCircuit",
    "KFact",
    "PolynomialCircuit",
    "StitchedCircuit",
    "Tree",
    "TreeAutomaton",
    "TreeEncoding",
    "boolean_circuit",
    "circuit_probability",
    "decode",
    "format_timbuk",
    "k_facts",
    "monotone_circuit",
    "on_subinstances",
    "parse_term",
    "parse_timbuk",
    "polynomial_circuit",
    "query_automaton",
    "stitch",
    "tree_encoding",
    "with_values",
]
