import numpy as np
import pytest

import cqwave


@pytest.fixture(scope="session")
def shaken():
    """Move the vertices of a mesh at random, so that no error cancels by symmetry."""

    def shake(mesh):
        moves = np.random.default_rng(0).uniform(-0.1, 0.1, mesh.vertices.shape) * mesh.h
        return cqwave.Mesh(mesh.vertices + moves, mesh.cells)

    return shake


@pytest.fixture(scope="session")
def scatter():
    """Solve for a plane pulse, with no checks in the way."""

    def run(mesh, g="mu/2 + abs(mu)*mu", incident="exp(-4*(t - 2.5 - x)**2)", end_time=5.0, steps=32, **options):
        return cqwave.solve(cqwave.Problem(mesh, g, incident), end_time=end_time, steps=steps, checked=False, **options)

    return run
