"""The field S(∂t) φ + ∂t⁻¹ D(∂t) ψ at points off the boundary, by the same splines as the operator."""

from typing import NamedTuple

import numba
import numpy as np
from scipy import fft

from cqwave.space.demands import widest_angle
from cqwave.space.knots import Knots, knots_for_grid
from cqwave.space.lanes import inlined
from cqwave.space.quadrature import simplex_rule
from cqwave.space.spaces import PolynomialSpace, TraceSpaces
from cqwave.threads import in_parallel, serial_blas
from cqwave.time.weights import TimeGrid, weights

_BYTES_AT_ONCE = 30e6
_DEEPEST = 70  # halvings of a cell, two of which halve its size


class _Basis(NamedTuple):
    dofs: np.ndarray
    powers: np.ndarray
    coefficients: np.ndarray


class _Surface(NamedTuple):
    corners: np.ndarray
    normals: np.ndarray
    areas: np.ndarray
    points: np.ndarray  # the rule on one cell or piece
    weights: np.ndarray
    widest: float


def potentials(
    spaces: TraceSpaces, grid: TimeGrid, tolerance: float, phi: np.ndarray, psi: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The field (steps, stages, P) of the traces (steps, stages, unknowns)."""
    mesh, stages = spaces.mesh, grid.method.stages
    centre = (mesh.vertices.min(axis=0) + mesh.vertices.max(axis=0)) / 2
    distances = np.linalg.norm(points - centre, axis=1)
    heard = np.flatnonzero(distances - mesh.diameter / 2 < (2 * grid.steps + 40) * grid.dt)
    heard = heard[np.argsort(distances[heard])]
    fields = np.zeros((grid.steps, stages, len(points)))
    if not len(heard):
        return fields

    tolerance = max(tolerance / 10, 1e-12)  # cheap here, and a field may be far weaker than the traces
    knots = knots_for_grid(mesh.dim, grid, tolerance, 1e-10 * mesh.diameter, distances[heard[-1]] + mesh.diameter / 2)
    length = fft.next_fast_len(2 * grid.steps, real=True)
    spectra = fft.rfft(weights(lambda s: _symbols(knots, s), grid), length, axis=0)
    degree = spaces.degree + max(spaces.degree + 2, round(-np.log10(tolerance)))
    widest = min(widest_angle(degree, spaces.degree + 1, tolerance), 0.5)
    surface = _Surface(mesh.corners, mesh.normals, mesh.areas, *simplex_rule(mesh.dim, degree), widest)
    series = [trace.reshape(grid.steps * stages, -1).T for trace in (phi, psi)]
    grading = (knots.alpha, knots.r0, knots.beta, knots.r_min)

    def evaluate(chosen: np.ndarray) -> None:
        low = int(knots.xi(np.maximum(distances[chosen[0]] - mesh.diameter / 2, 0)))
        high = min(int(knots.xi(distances[chosen[-1]] + mesh.diameter / 2)) + knots.degree + 1, knots.count)
        moments = [np.zeros((len(chosen), space.size, high - low)) for space in (spaces.phi, spaces.psi)]
        _point_moments(
            points[chosen], surface, _basis(spaces.phi), _basis(spaces.psi), grading, knots.pieces, low, *moments
        )
        total = np.zeros((len(spectra), stages, len(chosen)), complex)
        for layer in range(2):
            used = np.flatnonzero(moments[layer].any(axis=(0, 1)))
            seen = (moments[layer].transpose(0, 2, 1)[:, used] @ series[layer]).reshape(
                len(chosen), -1, grid.steps, stages
            )
            total += np.einsum("fijm,pmfj->fip", spectra[..., low + used, layer], fft.rfft(seen, length, axis=2))
        fields[..., chosen] = fft.irfft(total, length, axis=0)[: grid.steps]

    width = min(knots.count, int(knots.xi(np.array(mesh.diameter))) + knots.degree)
    batch = max(1, int(_BYTES_AT_ONCE / (8 * width * (spaces.phi.size + spaces.psi.size + 3 * length * stages))))
    with serial_blas():
        list(in_parallel(evaluate, (heard[start : start + batch] for start in range(0, len(heard), batch))))
    return fields


def _symbols(knots: Knots, s: np.ndarray) -> np.ndarray:
    coefficients = knots.coefficients(s)
    coefficients[..., 1] /= s[:, None]
    return coefficients


def _basis(space: PolynomialSpace) -> _Basis:
    return _Basis(space.dofs, space.basis.powers, space.basis.coefficients)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _point_moments(
    targets: np.ndarray,
    surface: _Surface,
    phi: _Basis,
    psi: _Basis,
    grading: tuple[float, float, float, float],
    pieces: np.ndarray,
    first_spline: int,
    single: np.ndarray,
    double: np.ndarray,
) -> None:
    """Fill (targets, unknowns, splines). A cell is halved until each piece is small as seen from the target."""
    dim, order = targets.shape[1], len(pieces)
    alpha, r0, beta, r_min = grading
    stack, depths = np.zeros((_DEEPEST + 2, dim, dim)), np.zeros(_DEEPEST + 2, np.int64)  # barycentric corners
    offsets, where, splines = np.zeros((dim, dim)), np.zeros(dim), np.zeros(order)
    monomials = np.zeros(len(psi.powers))
    for target in range(len(targets)):
        for cell in range(len(surface.areas)):
            height, top, depths[0] = 0.0, 0, 0
            for axis in range(dim):
                height += (targets[target, axis] - surface.corners[cell, 0, axis]) * surface.normals[cell, axis]
                for corner in range(dim):
                    stack[0, corner, axis] = corner == axis
            while top >= 0:
                _offsets(stack[top], surface.corners[cell], targets[target], offsets)
                if depths[top] < _DEEPEST and _halved(stack, top, offsets, surface.widest):
                    depths[top] = depths[top + 1] = depths[top] + 1
                    top += 1
                    continue
                measure = surface.areas[cell] * 0.5 ** depths[top] / (2 * np.pi * (dim - 1))
                for point in range(len(surface.weights)):
                    square = 0.0
                    for axis in range(dim):
                        along, where[axis] = 0.0, 0.0
                        for corner in range(dim):
                            along += surface.points[point, corner] * offsets[corner, axis]
                            where[axis] += surface.points[point, corner] * stack[top, corner, axis]
                        square += along * along
                    r = np.sqrt(square)
                    xi = alpha * r / (np.sqrt(r + r0) + np.sqrt(r0)) + (beta * np.log(max(r / r_min, 1)) if beta else 0)
                    first = min(max(int(xi) - first_spline, 0), single.shape[2] - order)
                    for spline in range(order):
                        value = 0.0
                        for power in range(order - 1, -1, -1):
                            value = value * (xi - first - first_spline) + pieces[power, spline]
                        splines[spline] = value
                    weight = measure * surface.weights[point] / (r if dim == 3 else 1)
                    _add(single[target], phi, cell, where, monomials, weight, first, splines)
                    _add(double[target], psi, cell, where, monomials, weight * height / square, first, splines)
                top -= 1


@inlined
def _offsets(piece: np.ndarray, corners: np.ndarray, target: np.ndarray, offsets: np.ndarray) -> None:
    for corner in range(len(piece)):
        for axis in range(len(piece)):
            offsets[corner, axis] = 0
            for vertex in range(len(piece)):
                offsets[corner, axis] += piece[corner, vertex] * (corners[vertex, axis] - target[axis])


@inlined
def _halved(stack: np.ndarray, top: int, offsets: np.ndarray, widest: float) -> bool:
    """If the top piece looks too wide, replace it by the two halves on either side of its longest edge's middle."""
    dim = len(offsets)
    longest, start, distance = 0.0, 0, 0.0
    for corner in range(dim):
        length = centre = 0.0
        for axis in range(dim):
            length += (offsets[corner, axis] - offsets[corner - 1, axis]) ** 2
            centre += offsets[axis, corner] / dim
        distance += centre**2
        if length > longest:
            longest, start = length, corner
    if longest / 3 <= widest**2 * distance:
        return False
    for axis in range(dim):
        for corner in range(dim):
            stack[top + 1, corner, axis] = stack[top, corner, axis]
        middle = (stack[top, start, axis] + stack[top, start - 1, axis]) / 2
        stack[top, start, axis] = stack[top + 1, start - 1, axis] = middle
    return True


@inlined
def _add(
    moments: np.ndarray,
    basis: _Basis,
    cell: int,
    where: np.ndarray,
    monomials: np.ndarray,
    weight: float,
    first: int,
    splines: np.ndarray,
) -> None:
    for term in range(len(basis.powers)):
        monomials[term] = weight
        for corner in range(len(where)):
            for _ in range(basis.powers[term, corner]):
                monomials[term] *= where[corner]
    for function in range(len(basis.powers)):
        value = 0.0
        for term in range(len(basis.powers)):
            value += basis.coefficients[term, function] * monomials[term]
        band = moments[basis.dofs[cell, function], first:]
        for spline in range(len(splines)):
            band[spline] += value * splines[spline]
