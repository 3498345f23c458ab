"""The default operator: one assembly of moments serves every frequency."""

from collections.abc import Callable

import numpy as np

from cqwave.memory import precision
from cqwave.space.knots import knots_for_grid
from cqwave.space.moments import Moments, smallest_distance
from cqwave.space.spaces import TraceSpaces
from cqwave.time.banded import BandedHistory
from cqwave.time.filters import natural_sizes, spline_filters
from cqwave.time.operator import Blocks, History
from cqwave.time.wake import Wake, WakeHistory
from cqwave.time.weights import TimeGrid


class MomentOperator:
    def __init__(
        self,
        spaces: TraceSpaces,
        grid: TimeGrid,
        tolerance: float,
        budget: float = np.inf,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> None:
        mesh, self._steps = spaces.mesh, grid.steps
        knots = knots_for_grid(mesh.dim, grid, tolerance, smallest_distance(spaces, tolerance), mesh.diameter)
        self.moments = Moments(
            spaces, knots, tolerance, resolved_frequency(spaces, grid), precision(mesh, grid, tolerance)
        )
        self.moments.store(budget, progress)
        self.filters = spline_filters(self.moments, grid, tolerance)
        tail = self.filters.tail
        self._wake = Wake(self.moments, tail, natural_sizes(self.moments, grid), tolerance) if len(tail) else None

    def first_weight(self, s: complex) -> Blocks:
        return self.moments.blocks(s, np.count_nonzero(self.filters.delays == 0))

    def history(self) -> History:
        banded = BandedHistory(self.moments, self.filters, self._steps)
        return _Sum(banded, WakeHistory(self._wake)) if self._wake else banded


def resolved_frequency(spaces: TraceSpaces, grid: TimeGrid) -> float:
    """The fastest wave that both the steps and the cells resolve. Quadrature is accurate up to it."""
    return min(grid.method.resolved / grid.dt, (spaces.degree + 1) / float(np.quantile(spaces.mesh.sizes, 0.9)))


class _Sum:
    def __init__(self, *parts: History) -> None:
        self._parts = parts

    def past(self) -> np.ndarray:
        return np.sum([part.past() for part in self._parts], axis=0)

    def push(self, x: np.ndarray) -> None:
        for part in self._parts:
            part.push(x)
