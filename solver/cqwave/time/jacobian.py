"""Newton's linear systems: (Schur complement + M[g′]) δ = residual."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from cqwave.space.spaces import Space
from cqwave.time.elimination import Elimination

_ALWAYS_FACTOR = 100  # unknowns up to which a dense factorisation is cheaper than iterating
_ITERATIONS = 50

Map = Callable[[np.ndarray], np.ndarray]


class Jacobian:
    """A Krylov method, since B₀ is close to a mass matrix; its preconditioner is the diagonal.

    Where that is too slow (slivers, Δt far above h) the whole matrix is factored, and the factors precondition the
    steps that follow. Vectors are (stages, unknowns).
    """

    def __init__(self, elimination: Elimination, space: Space) -> None:
        self._elimination, self._space = elimination, space
        self._diagonal = elimination.schur_diagonal()
        self._factored: Map | None = None
        self.inverse_sizes = 1 / np.abs(self._diagonal).max(axis=(1, 2))

    def solve(self, slopes: np.ndarray, rhs: np.ndarray, reduction: float) -> np.ndarray:
        """δ with a residual of at most `reduction` times rhs. `slopes` holds g′ at the quadrature points."""
        if rhs.size <= _ALWAYS_FACTOR:
            return self.factor(slopes)(rhs)
        masses = [self._space.weighted_mass(stage) for stage in slopes]

        def times(x: np.ndarray) -> np.ndarray:
            product = self._elimination.schur_times(x)
            for stage, mass in enumerate(masses):
                product[stage] += mass @ x[stage]
            return product

        precondition = self._factored or self._jacobi(np.array([mass.diagonal() for mass in masses]))
        solution = _least_residual(times, precondition, rhs, self.inverse_sizes, reduction)
        if solution is None:
            self._factored = self.factor(slopes)
            return self._factored(rhs)
        return solution

    def factor(self, slopes: np.ndarray) -> Map:
        matrix, size = self._schur.copy(), self._space.size
        for stage, start in enumerate(range(0, len(matrix), size)):
            matrix[start : start + size, start : start + size] += self._space.weighted_mass(slopes[stage])
        factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
        return lambda rhs: lapack.dgetrs(factors, pivots, rhs.ravel(), trans=1)[0].reshape(rhs.shape)

    @cached_property
    def _schur(self) -> np.ndarray:
        return self._elimination.schur_matrix()

    def _jacobi(self, wall: np.ndarray) -> Map:
        if len(wall) == 1:
            diagonal = self._diagonal[:, 0, 0] + wall
            return lambda residual: residual / diagonal
        inverses = np.linalg.inv(self._diagonal + wall.T[:, :, None] * np.eye(len(wall)))
        return lambda residual: np.einsum("nij,jn->in", inverses, residual)


def _least_residual(
    times: Map, precondition: Map, rhs: np.ndarray, weights: np.ndarray, reduction: float
) -> np.ndarray | None:
    """Generalised conjugate residuals, in the norm |weights × r|; None if it does not get there.

    It needs no symmetry, and an iteration costs a fraction of the overhead of SciPy's GMRES.
    """
    residual = (weights * rhs).ravel()
    size = np.abs(residual).max()
    residual /= size
    goal = reduction**2 * (residual @ residual)
    directions, images = np.empty((2, _ITERATIONS, rhs.size))
    solution = np.zeros(rhs.size)
    for count in range(_ITERATIONS):
        direction = precondition(residual.reshape(rhs.shape) / weights)
        image = (weights * times(direction)).ravel()
        overlaps = images[:count] @ image
        image -= overlaps @ images[:count]
        length = np.sqrt(image @ image)
        images[count] = image / length
        directions[count] = (direction.ravel() - overlaps @ directions[:count]) / length
        step = images[count] @ residual
        solution += step * directions[count]
        residual -= step * images[count]
        if residual @ residual <= goal:
            return size * solution.reshape(rhs.shape)
    return None
