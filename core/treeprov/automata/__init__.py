"""Lazy tree automata over terms, and the ways to combine them."""

from treeprov.automata.combinators import (
    Constant,
    Stateless,
    conjunction,
    disjunction,
    equivalence,
    negation,
)
from treeprov.automata.guessing import Guessing
from treeprov.automata.packed import Filtered, PackedNot, PackedProduct
from treeprov.automata.protocol import (
    ACCEPT,
    REJECT,
    Automaton,
    NondeterministicAutomaton,
    PackedAutomaton,
    State,
    Transducer,
)
from treeprov.automata.subsets import Subsets
from treeprov.automata.variables import Range, Variable, exists

__all__ = [
    "ACCEPT",
    "REJECT",
    "Automaton",
    "Constant",
    "Filtered",
    "Guessing",
    "NondeterministicAutomaton",
    "PackedAutomaton",
    "PackedNot",
    "PackedProduct",
    "Range",
    "State",
    "Stateless",
    "Subsets",
    "Transducer",
    "Variable",
    "conjunction",
    "disjunction",
    "equivalence",
    "exists",
    "negation",
]
