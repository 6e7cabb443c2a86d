"""Degrees of truth, under maximum and minimum."""

from treeprov import Property
from treeprov_semirings.reals import Degrees


class Fuzzy(Degrees):
    """The degree of the weakest fact in the strongest witness."""

    name = "fuzzy"
    properties = Property.ABSORPTIVE | Property.IDEMPOTENT_MUL

    def mul(self, a: float, b: float) -> float:
        return a if a < b else b
