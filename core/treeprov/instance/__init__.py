"""Relations, facts, and how they are uncertain."""

from treeprov.instance.columns import (
    NULL,
    Column,
    cell_text,
    find_name,
    group_rows,
    numbered_columns,
)
from treeprov.instance.conditions import parse_condition
from treeprov.instance.loading import LOAD_OPTIONS, load
from treeprov.instance.model import Conditions, Event, Instance, Relation
from treeprov.instance.names import FactNames
from treeprov.instance.probabilities import Probabilities, parse_probability
from treeprov.instance.reader import DataFile, Reader
from treeprov.instance.tables import Graph, Table, is_header

__all__ = [
    "LOAD_OPTIONS",
    "NULL",
    "Column",
    "Conditions",
    "DataFile",
    "Event",
    "FactNames",
    "Graph",
    "Instance",
    "Probabilities",
    "Reader",
    "Relation",
    "Table",
    "cell_text",
    "find_name",
    "group_rows",
    "is_header",
    "load",
    "numbered_columns",
    "parse_condition",
    "parse_probability",
]
