"""Rungs on the exact unit sphere, where data are constant in space and only the error in time is left."""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import numpy as np
import sympy

import cqwave
from cqverify.exact import SphereSolution, sphere_eigenvalues
from cqverify.studies._examples import Example, expression
from cqverify.study import Figure, Rung

ORDERS = {"bdf1": 1, "bdf2": 2, "radau2": 3, "radau3": 5}
SECONDS_PER_STEP = 3e-4
DECAY = 1.0  # σ in the weights ρ²ⁿ, with ρ = exp(−σΔt)


def solve_on_sphere(example: Example, method: str, steps: int, tolerance: float = 1e-12) -> cqwave.Solution:
    problem = example.problem(cqwave.UnitSphere())
    return cqwave.solve(problem, end_time=example.end_time, steps=steps, method=method, tolerance=tolerance)


@cache
def exact_on_sphere(example: Example) -> SphereSolution:
    """The ODE or delay equation of an example whose incident wave depends on the radius and the time alone."""
    x, y, z = sympy.symbols("x y z")
    on_axis = expression(example.incident).subs({y: 0, z: 0})
    normal = 0 if example.boundary_data else {"exterior": 1, "interior": -1}[example.side]
    radius = sympy.Dummy(positive=True)
    return SphereSolution(
        expression(example.g),
        on_axis.subs(x, 1),
        source=normal * on_axis.subs(x, radius).diff(radius).subs(radius, 1),
        end_time=example.end_time,
        side=example.side,
    )


def sphere_errors(example: Example, method: str, steps: int) -> dict[str, float]:
    """The errors of one run: of ∂t⁻¹ψ, of ∂t⁻¹φ, of their pair in the paper's two norms, and of ψ in L²."""
    solution, exact = solve_on_sphere(example, method, steps), exact_on_sphere(example)
    times, dt = solution.times, example.end_time / steps
    phi_integral, psi_integral = solution.integrals()
    phi_error = phi_integral[:, 0] - exact.phi_integral(times)
    psi_error = psi_integral[:, 0] - exact.psi_integral(times)
    forms = sphere_eigenvalues(1)
    squares = 4 * np.pi * (float(forms.V) * phi_error**2 + float(forms.W) * psi_error**2)
    return {
        "psi_integral": float(abs(psi_error).max()),
        "phi_integral": float(abs(phi_error).max()),
        "largest": float(np.sqrt(squares.max())),
        "weighted": float(np.sqrt(dt * np.exp(-2 * DECAY * times) @ squares)),
        "psi": float(np.sqrt(4 * np.pi * dt) * np.linalg.norm(solution.psi[:, 0] - exact.psi(times))),
    }


def sphere_rung(example: Example, method: str, steps: int) -> Rung:
    return Rung(partial(sphere_errors, example, method, steps), cost=steps * SECONDS_PER_STEP)


def sphere_rungs(example: Example, method: str, counts: Iterable[int]) -> dict[float, Callable[[], Any]]:
    """Rungs by Δt, for these numbers of steps."""
    return {example.end_time / steps: sphere_rung(example, method, steps) for steps in counts}


def doubling(first: int, last: int) -> list[int]:
    return [first * 2**k for k in range((last // first).bit_length())]


def exact_psi(example: Example) -> np.ndarray:
    """Rows of t, ψ, ψ′ and ψ″, close enough together to show the spikes of ψ″."""
    times = np.linspace(0, example.end_time, 60_001)[1:]
    return np.array([times, *(exact_on_sphere(example).psi(times, derivative) for derivative in range(3))])


def draw_psi(figure: Any, rows: np.ndarray) -> None:
    for axes, values, label in zip(figure.subplots(3, sharex=True), rows[1:], ("ψ", "ψ′", "ψ″"), strict=True):
        axes.plot(rows[0], values, linewidth=0.9)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    axes.set_xlabel("t")


def psi_figure(name: str, example: Example, caption: str) -> Figure:
    return Figure(name, partial(exact_psi, example), draw_psi, caption=caption, size=(7.0, 5.6))
