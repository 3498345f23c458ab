"""B-splines in a graded coordinate ξ(r), with knots chosen from a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cqwave.errors import InputError
from cqwave.scheme.kernels import radial_functions
from cqwave.scheme.weights import TimeGrid

_MOST_SPLINES = 20_000
_TWIN_SITE = 0.02
_MARGIN = 4  # φ gathers the errors of all distances, and magnifies them


@dataclass(frozen=True)
class Knots:
    """Splines of odd degree on the whole numbers of ξ = α (√(r + r₀) − √r₀) + β ln(r / r_min), for r up to r_max.

    The square root thins the knots out where convolution quadrature has damped the short waves. The logarithm, in 2D
    only, follows K₀ into its singularity. On interval i the splines i … i + degree are not zero.
    """

    dim: int
    degree: int
    alpha: float
    r0: float
    beta: float
    r_min: float
    r_max: float

    @cached_property
    def intervals(self) -> int:
        return max(self.degree, math.ceil(self.xi(np.array(self.r_max)) + 0.01))

    @property
    def count(self) -> int:
        return self.intervals + self.degree

    def xi(self, r: np.ndarray) -> np.ndarray:
        xi = self.alpha * r / (np.sqrt(r + self.r0) + math.sqrt(self.r0))
        return xi + self.beta * np.log(np.maximum(r, self.r_min) / self.r_min) if self.beta else xi

    def radius(self, xi: np.ndarray) -> np.ndarray:
        """The inverse of `xi`."""
        r = xi / self.alpha * (xi / self.alpha + 2 * math.sqrt(self.r0))
        if not self.beta:
            return r
        r = np.maximum(r, self.r_min)
        for _ in range(60):  # Newton in ln r, where ξ is convex: from above it cannot overshoot
            unclamped = self.alpha * r / (np.sqrt(r + self.r0) + math.sqrt(self.r0)) + self.beta * np.log(
                r / self.r_min
            )
            r = r * np.exp((xi - unclamped) / (self.alpha * r / (2 * np.sqrt(r + self.r0)) + self.beta))
        return r

    @cached_property
    def pieces(self) -> np.ndarray:
        """(power, spline): the splines of one interval as polynomials in the fractional part of ξ."""
        degree = self.degree
        pieces = np.zeros((degree + 1, degree + 1))
        for power, spline in np.ndindex(pieces.shape):
            start = degree - spline
            terms = ((-1) ** j * math.comb(degree + 1, j) * (start - j) ** (degree - power) for j in range(start + 1))
            pieces[power, spline] = math.comb(degree, power) * sum(terms) / math.factorial(degree)
        return pieces

    def basis(self, xi: np.ndarray) -> sparse.csr_array:
        """(len(xi), count)."""
        interval = np.minimum(xi.astype(np.int64), self.intervals - 1)
        values = np.vander(xi - interval, self.degree + 1, increasing=True) @ self.pieces
        columns = interval[:, None] + np.arange(self.degree + 1)
        starts = np.arange(len(xi) + 1) * (self.degree + 1)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(xi), self.count))

    def coefficients(self, s: np.ndarray) -> np.ndarray:
        """(len(s), count, 2): the expansions of the two radial functions."""
        return self.expansions(lambda r: radial_functions(self.dim, s.astype(complex), r))

    def expansions(self, functions: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(a, count, b), for complex functions that map distances (R,) to values (R, a, b).

        They interpolate. Least squares would spread an error at one r further, which delays the onset less sharply.
        Two sites nearly coincide at r = 0, so the slope is right there too: φ on a thin body rests on it.
        """
        ends = np.arange(self.degree // 2) + 0.5
        sites = np.sort(np.concatenate([np.arange(self.intervals + 1), [_TWIN_SITE], ends[:-1], self.intervals - ends]))
        samples = functions(self.radius(sites))
        solved = splu(self.basis(sites).tocsc(), permc_spec="NATURAL").solve(
            samples.view(float).reshape(self.count, -1)
        )
        return np.ascontiguousarray(solved).view(complex).reshape(samples.shape).transpose(1, 0, 2)

    def errors(self, s: np.ndarray) -> np.ndarray:
        """The largest error of the expansions at each s. Where an undamped function exceeds 1, it is relative."""
        sites = np.arange(0.25, float(self.xi(np.array(self.r_max))), 0.25)
        sites = sites[(sites % 1 == 0.5) | (sites < self.degree) | (sites > self.intervals - self.degree)]
        r = self.radius(sites)
        expanded = self.basis(sites) @ self.coefficients(s).transpose(1, 0, 2).reshape(self.count, -1)
        errors = np.abs(expanded.reshape(len(r), -1, 2) - radial_functions(self.dim, s, r))
        far = np.maximum(1, np.abs(np.multiply.outer(r, s)))
        errors[..., 0] *= far ** ((3 - self.dim) / 2)
        errors[..., 1] /= far ** ((self.dim - 1) / 2)
        return errors.max(axis=(0, 2), initial=0)


def fit_knots(dim: int, s: np.ndarray, allowed: np.ndarray, r0: float, r_min: float, r_max: float) -> Knots:
    """About the coarsest knots that keep the error at each frequency well within what is allowed there."""
    degree = 5 if allowed.min() > 1e-6 else 7
    steepest = 2 * math.sqrt(r0) * float(np.abs(s).max())
    one_interval = (math.sqrt(r_max + r0) + math.sqrt(r0)) / r_max
    density = 0.1
    while True:
        alpha = max(density * steepest, 10 * density * one_interval)
        knots = Knots(dim, degree, alpha, r0, 4 * density if dim == 2 else 0.0, r_min, r_max)
        if knots.count > _MOST_SPLINES:
            raise InputError(
                f"The kernels need more than {_MOST_SPLINES:,} splines: a wave takes too many steps to cross the "
                "scene. Take longer steps or a larger tolerance."
            )
        excess = _MARGIN * (knots.errors(s) / allowed).max()
        if excess <= 1:
            return knots
        density *= float(np.clip(1.03 * excess ** (1 / (degree + 3)), 1.06, 2))


def knots_for_grid(dim: int, grid: TimeGrid, tolerance: float, r_min: float, r_max: float) -> Knots:
    """Knots for all the frequencies of a time grid.

    The tolerance holds for the waves that the method resolves. Beyond them its own error is far larger, and the
    allowance grows, but only as far as keeps the march stable.
    """
    s = grid.edge_frequencies
    growth = np.clip((np.abs(s) * grid.dt / grid.method.resolved) ** 4, 1, 1000)
    allowed = np.minimum(tolerance * growth, 1e-2)
    return fit_knots(dim, s, allowed, 8 * grid.dt * grid.method.stages**2, r_min, r_max)
