"""Exact probabilities, counts and provenance of queries on treelike data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from treeprov.api import (
    answers,
    best,
    compile,
    count,
    importance,
    prepare,
    probability,
    provenance,
    run,
    sample,
)
from treeprov.backend import Backend
from treeprov.circuits import Circuit
from treeprov.errors import InputError, LimitError, PluginError, TreeprovError, TreeprovWarning
from treeprov.hookspecs import hookimpl
from treeprov.instance import Instance, Reader, load
from treeprov.job import Job
from treeprov.languages import parse
from treeprov.options import Option
from treeprov.query import Frontend, Query
from treeprov.registry import register, unregister
from treeprov.results import Answer, Result
from treeprov.semiring import Property, Semiring

__version__ = "0.1.0"

if TYPE_CHECKING:
    from treeprov.laws import check_semiring
    from treeprov.pipeline import run_pipeline
    from treeprov.storage import load_circuit, save_circuit
else:
    _IMPORTED_ON_USE = {
        "check_semiring": "laws",
        "load_circuit": "storage",
        "run_pipeline": "pipeline",
        "save_circuit": "storage",
    }

    def __getattr__(name: str) -> Any:
        if name not in _IMPORTED_ON_USE:
            raise AttributeError(f"module 'treeprov' has no attribute {name!r}")
        return getattr(import_module(f"treeprov.{_IMPORTED_ON_USE[name]}"), name)


__all__ = [
    "Answer",
    "Backend",
    "Circuit",
    "Frontend",
    "InputError",
    "Instance",
    "Job",
    "LimitError",
    "Option",
    "PluginError",
    "Property",
    "Query",
    "Reader",
    "Result",
    "Semiring",
    "TreeprovError",
    "TreeprovWarning",
    "answers",
    "best",
    "check_semiring",
    "compile",
    "count",
    "hookimpl",
    "importance",
    "load",
    "load_circuit",
    "parse",
    "prepare",
    "probability",
    "provenance",
    "register",
    "run",
    "run_pipeline",
    "sample",
    "save_circuit",
    "unregister",
]
