import numpy as np
import pytest
from scipy.stats import poisson

from cqwave.scheme.convolution import RunningConvolution
from cqwave.scheme.methods import METHODS
from cqwave.scheme.weights import TimeGrid, convolve, weights


def test_the_weights_of_a_delay_under_bdf1_are_a_poisson_distribution():
    found = weights(lambda s: np.exp(-2 * s), TimeGrid(METHODS["bdf1"], 0.1, 60))
    assert found.ravel() == pytest.approx(poisson.pmf(np.arange(60), 20), abs=1e-12)


def test_the_weights_of_the_integral_under_bdf2():
    found = weights(np.reciprocal, TimeGrid(METHODS["bdf2"], 0.5, 40))
    assert found.ravel() == pytest.approx(0.5 * (1 - 3.0 ** -np.arange(1, 41)), abs=1e-12)


@pytest.mark.parametrize("method", ["radau2", "radau3"])
def test_radau_integrates_polynomials_up_to_its_order(method):
    grid = TimeGrid(METHODS[method], 0.1, 10)
    order, times = grid.method.order, grid.stage_times
    integral = convolve(weights(np.reciprocal, grid), order * times[..., None] ** (order - 1))
    assert integral[:, -1, 0] == pytest.approx(times[:, -1] ** order, abs=1e-11)


@pytest.mark.parametrize("steps", [1, 63, 64, 65, 300])
def test_the_running_convolution_equals_the_plain_sum(steps):
    random = np.random.default_rng(steps)
    kernel, inputs = random.normal(size=(steps, 2, 3)), random.normal(size=(steps, 3, 1))
    running = RunningConvolution(kernel)
    for step in range(steps):
        plain = np.einsum("jab,jbc->ac", kernel[step:0:-1], inputs[:step])
        assert running.past() == pytest.approx(plain, abs=1e-11)
        running.push(inputs[step])


@pytest.mark.parametrize(
    ("method", "growth"),
    [("bdf1", lambda z: 1 / (1 - z)), ("radau2", lambda z: (1 + z / 3) / (1 - 2 * z / 3 + z**2 / 6))],
)
def test_the_edge_frequencies_trace_the_border_of_stability(method, growth):
    factors = growth(0.1 * TimeGrid(METHODS[method], 0.1, 10).edge_frequencies)
    assert np.abs(factors) == pytest.approx(1)
    assert np.diff(np.sort([0, *np.abs(np.angle(factors)), np.pi])).max() < 0.2
