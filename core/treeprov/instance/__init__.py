"""Relations, facts, and how they are uncertain."""

from treeprov.instance.model import NULL, Column, Conditions, Instance, Probabilities, Relation

__all__ = ["NULL", "Column", "Conditions", "Instance", "Probabilities", "Relation"]
