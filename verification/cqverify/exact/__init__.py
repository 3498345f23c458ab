"""Exact solutions of the wave equation at a nonlinear impedance wall, to test any solver against.

Nothing here shares code with `cqwave`, so that one mistake cannot pass on both sides.
"""

from .manufactured import DiscretePointSource, PointSource
from .modal import PlaneWaveSolution
from .residual import wave_residual
from .source import source_term
from .sphere import SphereSolution
from .sphere_symbols import sphere_eigenvalues

__all__ = [
    "DiscretePointSource",
    "PlaneWaveSolution",
    "PointSource",
    "SphereSolution",
    "source_term",
    "sphere_eigenvalues",
    "wave_residual",
]
