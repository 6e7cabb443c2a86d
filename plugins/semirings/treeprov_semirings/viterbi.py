"""Confidences, under maximum and product."""

from treeprov_semirings.reals import Degrees


class Viterbi(Degrees):
    """The probability of the most probable witness."""

    name = "viterbi"

    def mul(self, a: float, b: float) -> float:
        return a * b
