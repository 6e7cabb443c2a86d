"""A semiring."""

import math

import treeprov as tp


class Bottleneck(tp.Semiring[float]):
    """The capacity of the widest witness."""

    name = "bottleneck"
    zero, one = 0.0, math.inf
    properties = tp.Property.ABSORPTIVE | tp.Property.IDEMPOTENT_MUL

    def add(self, a: float, b: float) -> float:
        return max(a, b)

    def mul(self, a: float, b: float) -> float:
        return min(a, b)

    def parse(self, text: str) -> float:
        if not float(text) >= 0:
            raise ValueError("write a capacity of 0 or more")
        return float(text)

    def examples(self) -> list[float]:
        return [0.5, 2.0, 7.0]
