"""The runs that test a case: which meshes and numbers of steps, at a cost that the user can afford."""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
from scipy.interpolate import make_interp_spline

import cqwave
from cqverify.case.reading import Case
from cqverify.study import Rung
from cqwave import InputError, Mesh, Problem
from cqwave.geometry.locate import inside
from cqwave.geometry.mesh import MAX_CELLS
from cqwave.geometry.refine import refined
from cqwave.memory import estimate, moment_budget
from cqwave.physics.wave_checks import STEPS_PER_RISE, survey
from cqwave.settings import MAX_STEPS, Settings

RUNGS = {"quick": 5, "full": 6}
# An optional rung may cost this many seconds, or this many times the stated run, whichever is more.
SECONDS = {"quick": 60, "full": 1800}
TIMES_THE_CASE = {"quick": 2, "full": 20}


def probe_series(problem: Problem, settings: Settings, memory_limit: int | None, probes: np.ndarray) -> np.ndarray:
    solution = cqwave.solve(problem, **asdict(settings), memory_limit=memory_limit, checked=False)
    return solution.field(probes)


def resampled(series: np.ndarray, steps: int) -> np.ndarray:
    """(N + 1, P) at the times of a run with `steps` steps. The spline's order is above that of every method."""
    given = len(series) - 1
    if given % steps == 0:
        return series[:: given // steps]
    return make_interp_spline(np.linspace(0, 1, given + 1), series, min(7, given))(np.linspace(0, 1, steps + 1))


def mean_size(mesh: Mesh) -> float:
    """The edge of a regular cell of the mean area. Unlike the longest edge, it falls evenly as a shape is refined."""
    area = float(mesh.areas.mean())
    return area if mesh.dim == 2 else math.sqrt(4 * area / math.sqrt(3))


@dataclass(frozen=True)
class Planner:
    case: Case
    level: str

    def rung(self, mesh: Mesh, steps: int) -> Rung:
        problem, settings = self._run(mesh, steps)
        call = partial(probe_series, problem, settings, self.case.memory_limit, self.case.probes)
        wanted = min(estimate(problem, settings).wanted, self.case.memory_limit or math.inf)
        return Rung(call, memory=wanted, cost=self._seconds(len(mesh.cells), steps))

    def meshes(self) -> list[Mesh]:
        """Coarse to fine, with the case's own. It is alone if no other can be run."""
        case, count, steps = self.case, RUNGS[self.level], self.case.settings.steps
        coarser = self._remeshed([2 ** (j / 2) for j in range(1, count)])
        meshes = [*coarser[::-1], case.mesh]
        if case.shape:
            finer = self._remeshed([2 ** (-j / 2) for j in range(1, count)])
        else:
            parts = (2, 4, 8, 16, 32) if case.mesh.dim == 2 else (2, 3, 4, 6, 8)
            counts = {part: len(case.mesh.cells) * part ** (case.mesh.dim - 1) for part in parts}
            finer = [refined(case.mesh, part) for part, cells in counts.items() if cells <= MAX_CELLS / 8]
        for mesh in finer:
            enough = len(meshes) >= count and meshes[-2] is not case.mesh and meshes[-1] is not case.mesh
            if enough or not self._fits(mesh, steps) or (len(meshes) > 1 and not self._affordable(mesh, steps)):
                break
            meshes.append(mesh)
        return meshes[-count:]

    def time_ladder(self, meshes: list[Mesh]) -> tuple[Mesh, list[int]]:
        """The mesh and the numbers of steps. The error in time hardly depends on the mesh, so a coarser one may do."""
        case, stated, count = self.case, self.case.settings.steps, RUNGS[self.level]
        fewest = max(8, STEPS_PER_RISE * case.settings.end_time / survey(case.problem, case.settings.end_time).rise)
        coarser = [steps for j in range(count - 1, 0, -1) if (steps := round(stated / 2**j)) >= fewest]
        finer = [stated * 2**j for j in range(1, max(2, count - len(coarser))) if stated * 2**j <= MAX_STEPS]
        near = [mesh for mesh in meshes if 1 <= mean_size(mesh) / mean_size(case.mesh) < 2.1]
        mesh = next((mesh for mesh in near[::-1] if self._affordable(mesh, max([stated, *finer]))), near[0])
        ladder = [*coarser, stated]
        for steps in finer:
            if not self._fits(mesh, steps) or (len(ladder) > 3 and not self._affordable(mesh, steps)):
                break
            ladder.append(steps)
        if len(ladder) < 3:
            raise InputError("There is not the memory for three rungs in Δt. Raise memory_limit, or coarsen the mesh.")
        return mesh, ladder[-count:]

    def _remeshed(self, factors: list[float]) -> list[Mesh]:
        """The built-in shape at other h, as far as it has distinct meshes that leave the probes in the fluid."""
        case, found = self.case, [self.case.mesh]
        for factor in factors if case.shape else []:
            try:
                mesh = case.shape.mesh(factor)  # type: ignore[union-attr]
            except InputError:  # too coarse or too fine for this shape
                break
            apart = abs(math.log(mean_size(mesh) / mean_size(found[-1]))) > 0.1
            if apart and (inside(mesh, case.probes) == (case.problem.side == "interior")).all():
                found.append(mesh)
        return found[1:]

    def _run(self, mesh: Mesh, steps: int) -> tuple[Problem, Settings]:
        return replace(self.case.problem, boundary=mesh), replace(self.case.settings, steps=steps)

    def _fits(self, mesh: Mesh, steps: int) -> bool:
        try:
            moment_budget(*self._run(mesh, steps), self.case.memory_limit)
        except InputError:
            return False
        return True

    def _affordable(self, mesh: Mesh, steps: int) -> bool:
        stated = self._seconds(len(self.case.mesh.cells), self.case.settings.steps)
        return self._seconds(len(mesh.cells), steps) <= max(SECONDS[self.level], TIMES_THE_CASE[self.level] * stated)

    def _seconds(self, cells: int, steps: int) -> float:
        """Rough, and the same on every machine, so that a case always gets the same ladders."""
        settings = self.case.settings
        k, stages = settings.degree, settings.grid(1.0).method.stages
        unknowns = cells * (2 * (k + 1) if self.case.mesh.dim == 2 else (k + 1) * (2 * k + 3) / 2)
        return steps * (1e-3 + 1e-8 * (stages * unknowns) ** 2)
