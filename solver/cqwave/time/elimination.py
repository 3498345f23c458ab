"""The linear part of a step: B₀, factored once, with φ eliminated."""

from functools import reduce

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from cqwave.errors import InputError
from cqwave.threads import shared_product
from cqwave.time.operator import Blocks, Operator
from cqwave.time.weights import TimeGrid


class _Factors:
    """One eigenvalue of δ(0)/Δt: the LU factors of V₀, the lift V₀⁻¹C and the Schur complement W₀ + CᵀV₀⁻¹C."""

    def __init__(self, blocks: Blocks) -> None:
        self.scale = float(np.abs(blocks.single.diagonal()).max())
        self.dtype = blocks.single.dtype
        # B₀ decays exponentially with distance. A floor far below round-off keeps its factors off the slow subnormals.
        self._floor = float(np.finfo(self.dtype).eps) ** 1.6
        for block in blocks:
            block /= self.scale
            block += self._floor
        getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), (blocks.single,))
        *self._lu, singular = getrf(blocks.single.T, overwrite_a=True)  # symmetric, and LAPACK's order needs no copy
        if singular:
            raise InputError("The single-layer matrix is singular. Check the mesh for cells that overlap.")
        self.lift = self._getrs(*self._lu, blocks.coupling)[0]
        self.schur = blocks.hypersingular
        self.schur += blocks.coupling.T @ self.lift

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        vector, size = self._narrow(rhs)
        return self._getrs(*self._lu, vector)[0] * (size / self.scale)

    def times(self, matrix: np.ndarray, x: np.ndarray) -> np.ndarray:
        vector, size = self._narrow(x)
        return shared_product(matrix, vector) * size

    def schur_times(self, x: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(self.schur):  # BLAS has no product for a complex symmetric matrix
            return self.scale * self.times(self.schur, x)
        vector, size = self._narrow(x)
        return get_blas_funcs("symv", (vector,))(1, self.schur.T, vector) * (size * self.scale)

    def _narrow(self, x: np.ndarray) -> tuple[np.ndarray, np.float64]:
        """x in the precision of the factors, and the size taken out of it to fit their range."""
        if self.dtype == x.dtype:
            return x, np.float64(1)
        size = np.abs(x).max()
        return (x / (size or 1) + self._floor).astype(self.dtype), size


class Elimination:
    """B₀ = B(δ(0)/Δt) splits along the eigenvectors of δ(0); a complex pair needs one of its two members only.

    Vectors are (stages, unknowns).
    """

    def __init__(self, operator: Operator, grid: TimeGrid) -> None:
        frequencies, vectors = np.linalg.eig(grid.method.coefficients[0] / grid.dt)
        self._parts = []
        for s, column, row in zip(frequencies, vectors.T, np.linalg.inv(vectors), strict=True):
            if s.imag == 0:
                self._parts.append((row.real, column.real[:, None], _Factors(operator.first_weight(float(s.real)))))
            elif s.imag > 0:
                self._parts.append((row, 2 * column[:, None], _Factors(operator.first_weight(complex(s)))))
        self.first_size = len(self._parts[0][2].lift)

    def reduce(self, rhs: np.ndarray) -> np.ndarray:
        """The right-hand side that is left for ψ."""
        first, reduced = rhs[:, : self.first_size], rhs[:, self.first_size :]
        for into, back, part in self._parts:
            reduced = reduced + (back * part.times(part.lift.T, into @ first)).real
        return reduced

    def recover(self, rhs: np.ndarray, psi: np.ndarray) -> np.ndarray:
        """φ, once ψ is known."""
        first = rhs[:, : self.first_size]
        phi = np.zeros(first.shape)
        for into, back, part in self._parts:
            phi += (back * (part.solve(into @ first) - part.times(part.lift, into @ psi))).real
        return phi

    def schur_times(self, psi: np.ndarray) -> np.ndarray:
        product = np.zeros(psi.shape)
        for into, back, part in self._parts:
            product += (back * part.schur_times(into @ psi)).real
        return product

    def schur_diagonal(self) -> np.ndarray:
        """(unknowns, stages, stages): how the stages of each unknown act on each other."""
        diagonals = (
            part.schur.diagonal()[:, None, None] * (part.scale * back * into) for into, back, part in self._parts
        )
        return reduce(np.add, diagonals).real

    def schur_matrix(self) -> np.ndarray:
        """The Schur complement on vectors that list one stage after another."""
        return reduce(np.add, (np.kron(part.scale * back * into, part.schur).real for into, back, part in self._parts))
