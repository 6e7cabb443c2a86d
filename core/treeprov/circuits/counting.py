"""Counts the runs of a circuit exactly."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from treeprov.arrays import Bools
from treeprov.circuits.arithmetic import NUMBERS

if TYPE_CHECKING:
    from treeprov.circuits.circuit import Circuit


def count_runs(circuit: Circuit, allowed: Bools) -> int:
    """As `Circuit.count`."""
    return int(circuit.evaluate(NUMBERS, allowed.astype(np.int64).astype(object)))
