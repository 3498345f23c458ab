"""The history of the moments: sliding windows of the past and the future, and the sweeps between them."""

import numpy as np

from cqwave.space.lanes import LANES
from cqwave.space.layout import PANEL_COLUMNS, PSI, PSI_SUM, Cluster
from cqwave.space.moments import Moments
from cqwave.space.panels import Panel
from cqwave.threads import thread_count, together
from cqwave.time.filters import Filters
from cqwave.time.sweep import Plan, sweep

_SLIDE = 32  # steps between two moves of the windows
_LONGEST_PERIOD = 16
_TILES_FOR_A_THREAD = 100_000


class BandedHistory:
    def __init__(self, moments: Moments, filters: Filters, steps: int) -> None:
        self._moments, self._steps, self._known = moments, steps, 0
        layout, dtype = moments.layout, moments.dtype
        stages = self._stages = filters.taps.shape[2]
        self._plan = Plan(
            filters.taps,
            filters.windows,
            _periods(filters.delays, moments.stored, LANES // stages),
            np.tri(LANES + 1, LANES, -1, dtype),
            int(layout.starts[PSI_SUM] - layout.starts[PSI]),
        )
        self._shares = _shares(moments.panels)
        self._memory = int(filters.windows.max()) * stages
        span = (self._memory + (_SLIDE + LANES) * stages + LANES) | 1  # odd, or rows would share cache sets
        self._inputs = np.zeros((layout.starts[-1], span), dtype)
        self._outputs = np.zeros((len(self._shares), *self._inputs.shape), dtype)
        self._series = np.zeros((len(self._shares), 2, PANEL_COLUMNS, LANES), dtype)
        self._rows = np.concatenate([layout.phi_rows, layout.psi_rows, layout.sum_rows])
        self._sum = np.zeros((stages, len(layout.psi_rows)))
        self._scale = np.float64(np.finfo(float).tiny)

    def past(self) -> np.ndarray:
        now, psi = self._now, self._sum.shape[1]
        rows = self._outputs[:, :, now : now + self._stages].sum(axis=0)[self._rows].T
        past = rows[:, :-psi] * (self._scale * self._moments.measure)
        past[:, -psi:] += rows[:, -psi:] * (self._scale * self._moments.measure)
        past[:, -psi:] *= -1
        return past

    def push(self, x: np.ndarray) -> None:
        self._sum += x[:, -self._sum.shape[1] :]
        now = self._memory + self._now
        self._inputs[self._rows, now : now + self._stages] = self._scaled(np.hstack([x, self._sum])).T
        self._known += 1
        if self._known == self._steps:
            return
        if self._known % _SLIDE == 0:
            together(self._slide, len(self._shares))
        together(self._sweep_share, len(self._shares))
        moments = self._moments
        if moments.stored < moments.knots.count and self._known % self._plan.periods[-1] == 0:
            for cluster, panel in moments.assembled(moments.stored, moments.knots.count):
                self._sweep(0, cluster, panel)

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

    def _sweep_share(self, share: int) -> None:
        for cluster, panel in self._shares[share]:
            self._sweep(share, cluster, panel)

    def _sweep(self, share: int, cluster: Cluster, panel: Panel) -> None:
        now, outputs, series = self._now, self._outputs[share], self._series[share]
        sweep(panel, cluster, self._plan, self._known, self._inputs, self._memory + now, outputs, now, series)


def _periods(delays: np.ndarray, stored: int, vector: int) -> np.ndarray:
    """As many steps as the delay allows, in whole vectors. The splines that must be assembled again share one period."""
    periods = delays.clip(1, _LONGEST_PERIOD)
    periods = np.where(periods > vector, periods - periods % vector, periods)
    periods[stored:] = delays[stored:].min(initial=delays[-1]).clip(min=1)
    return periods


def _shares(panels: list[tuple[Cluster, Panel]]) -> list[list[tuple[Cluster, Panel]]]:
    """The panels of each thread. Dealing them to and fro evens out their sizes; a fixed deal makes runs repeatable."""
    worthwhile = sum(len(panel.columns) for _, panel in panels) // _TILES_FOR_A_THREAD
    threads = max(1, min(thread_count(), len(panels), worthwhile))
    return [panels[share :: 2 * threads] + panels[2 * threads - 1 - share :: 2 * threads] for share in range(threads)]
