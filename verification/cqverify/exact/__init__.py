"""Exact solutions of the wave equation at a nonlinear impedance wall, to test any solver against.

Nothing here shares code with `cqwave`, so that one mistake cannot pass on both sides.
"""

from .manufactured import DiscretePointSource, PointSource
from .symbolic import DerivationError

__all__ = ["DerivationError", "DiscretePointSource", "PointSource"]
