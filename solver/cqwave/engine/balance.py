"""The double layer, corrected to keep Gauss's law exactly."""

import numpy as np
from scipy import sparse

from cqwave.scheme.spaces import TraceSpaces
from cqwave.self_check import gauss_errors


def gauss_correction(spaces: TraceSpaces, row_sums: np.ndarray) -> sparse.coo_array:
    """What K needs, among the unknowns of each cell, for K(0) to have the exact row sums.

    An error in them acts on u itself, not on its change over a few cells, and so would grow in φ like 1/h. The second
    row of B takes the transpose, so B stays as coercive as it was.
    """
    rows, columns = map(np.ravel, np.broadcast_arrays(spaces.phi.dofs[:, :, None], spaces.psi.dofs[:, None]))
    shares = -gauss_errors(spaces, row_sums) / spaces.psi.basis.size
    return sparse.coo_array((shares[rows], (rows, columns)), shape=(spaces.phi.size, spaces.psi.size))
