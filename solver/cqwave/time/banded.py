"""The history of the moments: sliding windows of the past and the future, and the sweeps between them."""

import math
from collections.abc import Callable, Iterable
from functools import partial, reduce

import numpy as np

from cqwave.space.lanes import LANES, aligned_zeros
from cqwave.space.layout import PANEL_COLUMNS, PSI, PSI_SUM, TILE, Cluster
from cqwave.space.moments import Moments
from cqwave.space.panels import Panel
from cqwave.threads import meanwhile, thread_count, together
from cqwave.time.filters import Filters
from cqwave.time.plans import Plan, plans
from cqwave.time.sweep import Work, flush_soon, load_recent, sweep

_SLIDE = 32  # steps between two moves of the windows
_TILES_FOR_A_THREAD = 100_000


class BandedHistory:
    def __init__(self, moments: Moments, filters: Filters, steps: int) -> None:
        self._moments, self._steps, self._known = moments, steps, 0
        layout, dtype = moments.layout, moments.dtype
        stages = self._stages = filters.taps.shape[2]
        self._plans = plans(filters, moments.stored, int(layout.starts[PSI_SUM] - layout.starts[PSI]))
        self._finish_blocks: Callable[[], None] = lambda: None
        self._shares = _shares(moments.panels)
        self._memory = max(int(filters.windows.max()), LANES + 2) * stages
        span = (self._memory + (_SLIDE + LANES) * stages + LANES) | 1  # odd, or rows would share cache sets
        self._inputs = np.zeros((layout.starts[-1], span), dtype)
        self._outputs = np.zeros((len(self._shares), *self._inputs.shape), dtype)
        rows = len(self._inputs)
        near = (max(self._vectors(plan.periods) for plan in self._plans), rows, LANES)
        shapes = (near, near, (rows + LANES,), (rows // TILE, LANES), (2, PANEL_COLUMNS, LANES))
        self._work = [
            Work(self._inputs, outputs, *(aligned_zeros(shape, dtype) for shape in shapes)) for outputs in self._outputs
        ]
        self._rows = np.concatenate([layout.phi_rows, layout.psi_rows, layout.sum_rows])
        self._sum = np.zeros((stages, len(layout.psi_rows)))
        self._scale = np.float64(np.finfo(float).tiny)

    def past(self) -> np.ndarray:
        now, psi = self._now, self._sum.shape[1]
        rows = reduce(np.add, self._outputs[:, :, now : now + self._stages])[self._rows].T
        past = rows[:, :-psi] * (self._scale * self._moments.measure)
        past[:, -psi:] += rows[:, -psi:] * (self._scale * self._moments.measure)
        past[:, -psi:] *= -1
        return past

    def push(self, x: np.ndarray) -> None:
        self._finish_blocks()
        self._sum += x[:, -self._sum.shape[1] :]
        now = self._memory + self._now
        self._inputs[self._rows, now : now + self._stages] = self._scaled(np.hstack([x, self._sum])).T
        self._known += 1
        if self._known >= self._steps:
            self._finish_blocks = lambda: None  # the last one refers back to us, and would keep the moments alive
            return
        if self._known % _SLIDE == 0:
            together(self._slide, len(self._shares))
        blocks, urgent, again = self._plans
        together(partial(self._sweep_share, urgent), len(self._shares))
        stored = self._moments.stored
        if due := int(again.due(self._known)[stored:].sum()):
            self._sweep(again, self._work[0], self._moments.assembled(stored, stored + due))
        self._finish_blocks = meanwhile(partial(self._sweep_share, blocks), len(self._shares))

    @property
    def _now(self) -> int:
        return self._known % _SLIDE * self._stages

    def _scaled(self, x: np.ndarray) -> np.ndarray:
        """x relative to the largest so far, cleared of values that would lead to slow subnormal numbers."""
        size = np.abs(x).max()
        if size > 1e6 * self._scale:
            shrink = self._scale / size if self._scale > 1e-14 * size else 0
            self._inputs *= shrink
            self._outputs *= shrink
            self._scale = size
        x = x / self._scale
        return np.where(np.abs(x) < 1e-16, 0, x)

    def _slide(self, share: int) -> None:
        shift = _SLIDE * self._stages
        for window in (self._outputs[share], np.array_split(self._inputs, len(self._shares))[share]):
            window[:, :-shift] = window[:, shift:]
            window[:, -shift:] = 0

    def _sweep_share(self, plan: Plan, share: int) -> None:
        self._sweep(plan, self._work[share], self._shares[share])

    def _sweep(self, plan: Plan, work: Work, panels: Iterable[tuple[Cluster, Panel]]) -> None:
        now, slots = self._now, LANES - LANES % self._stages
        vectors = self._vectors(plan.periods[plan.due(self._known)])
        load_recent(work, vectors, slots, self._memory + now)
        for cluster, panel in panels:
            sweep(panel, cluster, plan, self._known, work, self._memory + now, now)
        flush_soon(work, vectors, slots, now + plan.lead * self._stages)

    def _vectors(self, periods: np.ndarray) -> int:
        return math.ceil(periods.max(initial=0) / (LANES // self._stages))


def _shares(panels: list[tuple[Cluster, Panel]]) -> list[list[tuple[Cluster, Panel]]]:
    """The panels of each thread. Dealing them to and fro evens out their sizes; a fixed deal makes runs repeatable."""
    worthwhile = sum(len(panel.columns) for _, panel in panels) // _TILES_FOR_A_THREAD
    threads = max(1, min(thread_count(), len(panels), worthwhile))
    return [panels[share :: 2 * threads] + panels[2 * threads - 1 - share :: 2 * threads] for share in range(threads)]
