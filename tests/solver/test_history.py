import numpy as np
import pytest

import cqwave
from cqwave.backends.dense import DenseOperator
from cqwave.backends.moments import MomentOperator, empty_moments
from cqwave.space.spaces import TraceSpaces
from cqwave.time.methods import METHODS
from cqwave.time.operator import Blocks
from cqwave.time.weights import TimeGrid


def moment_operator(spaces, grid, tolerance, budget=np.inf):
    return MomentOperator(empty_moments(spaces, grid, tolerance).store(budget), grid, tolerance)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mesh", [cqwave.cube(1.0), cqwave.square(0.5)], ids=["3D", "2D"])
def test_the_banded_history_equals_textbook_convolution_quadrature(shaken, mesh, method):
    spaces, stages = TraceSpaces(shaken(mesh), 0), METHODS[method].stages
    grid = TimeGrid(METHODS[method], 0.04 * stages, 110 // stages + 20)
    operator = moment_operator(spaces, grid, 1e-7)

    def symbol(frequencies):
        return Blocks(*map(np.array, zip(*map(operator.moments.blocks, frequencies), strict=True)))

    banded, dense = operator.history(), DenseOperator(symbol, grid, oversampling=2).history()
    inputs = np.random.default_rng(0).normal(size=(grid.steps, stages, spaces.phi.size + spaces.psi.size))
    for x in inputs:
        assert banded.past() == pytest.approx(dense.past(), abs=1e-5)
        banded.push(x)
        dense.push(x)


@pytest.mark.parametrize("method", ["bdf2", "radau3"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_moments_that_are_assembled_again_give_the_same_history(method, share):
    spaces, grid = TraceSpaces(cqwave.cube(0.5), 0), TimeGrid(METHODS[method], 0.06, 40)
    whole = moment_operator(spaces, grid, 1e-4)
    size = sum(panel.bytes_below()[-1] for _, panel in whole.moments.panels)
    limited = moment_operator(spaces, grid, 1e-4, budget=share * size)
    assert sum(panel.bytes_below()[-1] for _, panel in limited.moments.panels) <= share * size
    assert limited.first_weight(25.0).matrix() == pytest.approx(whole.first_weight(25.0).matrix(), abs=1e-7)
    histories = whole.history(), limited.history()
    for x in np.random.default_rng(0).normal(size=(grid.steps, grid.method.stages, spaces.phi.size + spaces.psi.size)):
        assert histories[1].past() == pytest.approx(histories[0].past(), abs=1e-5)
        for history in histories:
            history.push(x)


def test_threads_change_nothing_but_round_off(scatter, monkeypatch):
    monkeypatch.setattr("cqwave.time.banded._TILES_FOR_A_THREAD", 1)
    monkeypatch.setattr("cqwave.threads._COST_FOR_A_THREAD", 1)
    results = []
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(scatter(cqwave.cube(0.25), steps=48).psi)
    assert results[1] == pytest.approx(results[0], abs=2e-5)
