"""Exact probabilities, counts and provenance of queries on treelike data."""

from treeprov.errors import InputError, LimitError, PluginError, TreeprovError, TreeprovWarning
from treeprov.hookspecs import hookimpl
from treeprov.instance import Instance
from treeprov.options import Option

__all__ = [
    "InputError",
    "Instance",
    "LimitError",
    "Option",
    "PluginError",
    "TreeprovError",
    "TreeprovWarning",
    "hookimpl",
]
