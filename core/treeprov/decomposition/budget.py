"""Which of two decompositions is better, and how much more search is worth doing.

Times here are nominal, reckoned from counted work, so that a seed decides the result.
"""

from treeprov.decomposition.cost import CostModel
from treeprov.decomposition.graph import Graph
from treeprov.decomposition.plan import Candidate

_SECONDS_TO_EVALUATE = 2e-9
_SECONDS_COMPILED, _SECONDS_UNCOMPILED = 1e-8, 1e-6
_SECONDS_TO_LOAD_NUMBA = 0.5
_ARCS_OF_A_SMALL_GRAPH = 1500

# A sweep that beat min-degree points to a grid, on which annealing seldom does better.
_SHARE_OF_THE_RUN, _SHARE_OF_A_SWEEP = 0.25, 0.02
_LONGEST_SEARCH, _LONGEST_WIDTH_SEARCH, _LONGEST_UNCOMPILED_SEARCH = 20.0, 5.0, 0.025
_DOUBTFUL_RUN, _HOPELESS_WIDTH = 1e6, 40

_PENALTY_OF_WIDTH, _PENALTY_OF_IRREGULARITY = 1.3, 1.5
_REAL_PROGRESS = 0.9


def score(candidate: Candidate, cost: CostModel) -> tuple[float, float]:
    """Lower is better. Width has a price of its own, since memory and the limits follow it."""
    penalty = _PENALTY_OF_WIDTH ** min(candidate.width, _HOPELESS_WIDTH)
    if candidate.novelty is None:
        penalty *= _PENALTY_OF_IRREGULARITY
    return candidate.width if cost.narrowest else 0, penalty * _seconds(candidate, cost)


class Budget:
    """The `best` decomposition so far, and the loop iterations `spent` on the search."""

    def __init__(self, first: Candidate, graph: Graph, cost: CostModel) -> None:
        self.best, self._graph, self._cost = first, graph, cost
        self.spent = self._spent_at_progress = 0
        small = len(graph.neighbours) <= _ARCS_OF_A_SMALL_GRAPH
        self._uncompiled = small and self._stakes() < _SECONDS_TO_LOAD_NUMBA

    def offer(self, candidate: Candidate) -> None:
        """Keep the candidate if it is better than the best."""
        new, (width, seconds) = score(candidate, self._cost), score(self.best, self._cost)
        if new < (width, _REAL_PROGRESS * seconds):
            self._spent_at_progress = self.spent
        if new < (width, seconds):
            self.best = candidate

    def affords(self, work: int) -> bool:
        """Whether this much more work is in proportion to the stakes and to recent progress."""
        seconds = self._stakes()
        if self._uncompiled:
            total = (self.spent + work) * _SECONDS_UNCOMPILED
            return total <= min(seconds, _LONGEST_UNCOMPILED_SEARCH)
        allowed = seconds / _SECONDS_COMPILED
        if not self.spent:
            return work <= allowed
        return self.spent + work <= min(allowed, allowed / 8 + 4 * self._spent_at_progress)

    def _stakes(self) -> float:
        """The seconds that the whole search may take."""
        run = _seconds(self.best, self._cost)
        if self._cost.narrowest:
            states = self._cost.table(self.best.width + 1)[-1]
            return float(min(self._graph.size * states * self._cost.seconds, _LONGEST_WIDTH_SEARCH))
        if self.best.width > _HOPELESS_WIDTH:
            return 0.0
        if run > _DOUBTFUL_RUN:
            return _SECONDS_TO_LOAD_NUMBA
        share = _SHARE_OF_THE_RUN if self.best.novelty is None else _SHARE_OF_A_SWEEP
        return min(share * run, _LONGEST_SEARCH)


def _seconds(candidate: Candidate, cost: CostModel) -> float:
    return candidate.transitions * ((candidate.novelty or 1) * cost.seconds + _SECONDS_TO_EVALUATE)
