"""Exact probabilities, counts and provenance of queries on treelike data."""

from treeprov.errors import InputError, LimitError, PluginError, TreeprovError, TreeprovWarning
from treeprov.hookspecs import hookimpl
from treeprov.instance import Instance, load
from treeprov.options import Option
from treeprov.semiring import Property, Semiring

__all__ = [
    "InputError",
    "Instance",
    "LimitError",
    "Option",
    "PluginError",
    "Property",
    "Semiring",
    "TreeprovError",
    "TreeprovWarning",
    "hookimpl",
    "load",
]
