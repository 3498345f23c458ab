"""B(∂t) as the solver builds it, applied to any series of traces."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

import cqwave
from cqwave import solver
from cqwave.settings import Settings
from cqwave.solution import trace_spaces


def applied(problem: cqwave.Problem, settings: Settings, inputs: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """B(∂t) x for each x = (φ, ψ) of shape (steps, unknowns), by a BDF method."""
    grid, spaces = settings.grid(problem.speed), trace_spaces(problem, settings.degree)
    operator = solver.build_operator(problem, spaces, settings, math.inf, lambda done, total: None)
    first = operator.first_weight(grid.method.coefficients[0].item() / grid.dt).matrix()
    for series in inputs:
        history, result = operator.history(), series @ first.T
        for x, row in zip(series, result, strict=True):
            row += history.past()[0]
            history.push(x[None])
        yield result
