"""The history kernel: one pass over a panel's moments, with time as the vector lane.

The filter of spline m starts `delays[m]` steps late, so its moments are needed only once in that many steps, for all of
them at once. The same pass applies the transpose. There the filter comes after the moments, so that both directions
keep their filtered series on the panel's own columns, in the cache.
"""

from typing import NamedTuple

import numpy as np

from cqwave.space.fill import FAMILY_COUNT
from cqwave.space.lanes import LANES, add_to, inlined, item, kernel, load, prefetch, store, zeros
from cqwave.space.layout import CURLS, PANEL_COLUMNS, TILE, Cluster
from cqwave.space.panels import Panel
from cqwave.time.filters import MARGIN
from cqwave.time.plans import Plan

_OWN_ROWS = np.arange(PANEL_COLUMNS)
_AHEAD = 128  # tiles asked for before they are needed


class Work(NamedTuple):
    """What one thread reads and writes."""

    inputs: np.ndarray  # (rows, steps × stages): a window of the past
    outputs: np.ndarray  # the same shape: a window of the future
    # Those windows are too wide for the cache, so the steps next to the present are copied out, a vector to a row.
    recent: np.ndarray  # (vectors, rows, lanes), the latest first
    soon: np.ndarray
    latest: np.ndarray  # (rows + lanes,): one step alone
    next: np.ndarray  # (rows / TILE, lanes)
    series: np.ndarray  # (2, PANEL_COLUMNS, lanes)


@kernel
def load_recent(work: Work, vectors: int, slots: int, input_now: int) -> None:
    """`slots` lanes of a vector are in use, and the first unknown step is at `input_now`."""
    rows, stride = work.inputs.shape
    for vector in range(vectors):
        for row in range(rows):
            latest = load(work.inputs, row * stride + input_now - (vector + 1) * slots)
            store(work.recent, (vector * rows + row) * LANES, latest)
    for row in range(rows):
        work.latest[row] = item(work.inputs, row * stride + input_now - 1)


@kernel
def flush_soon(work: Work, vectors: int, slots: int, output_now: int) -> None:
    rows, stride = work.outputs.shape
    for row in range(rows):
        work.soon[0, row, 0] += work.next[row // TILE, row % TILE]
        work.next[row // TILE, row % TILE] = 0
    for vector in range(vectors):
        for row in range(rows):
            at = (vector * rows + row) * LANES
            add_to(work.outputs, row * stride + output_now + vector * slots, load(work.soon, at))
            store(work.soon, at, 0)


@kernel
def sweep(panel: Panel, cluster: Cluster, plan: Plan, known: int, work: Work, input_now: int, output_now: int) -> None:
    """Add what is due once `known` steps are known."""
    stages = plan.taps.shape[2]
    filtered, gathered, full = work.series[0], work.series[1], LANES // stages
    for matrix in range(len(plan.periods) * FAMILY_COUNT):
        spline, family = divmod(matrix, FAMILY_COUNT)
        period, first_run, last_run = plan.periods[spline], panel.matrix_starts[matrix], panel.matrix_starts[matrix + 1]
        if (known + plan.phases[spline]) % period or first_run == last_run:
            continue
        taps, start, stop = plan.taps[spline, family], plan.windows[spline, family, 0], plan.windows[spline, family, 1]
        rows, width, steps = cluster.rows[family], cluster.widths[family], min(full, period)
        reach, mask, last_tap = stop - start + steps - 1, plan.masks[steps * stages], (MARGIN + stop - 1) * stages
        for vector in range(period // steps):
            for column in range(width + (-width) % LANES):
                store(filtered, column * LANES, 0)
                store(gathered, column * LANES, 0)
            oldest = input_now + (plan.lead + vector * steps - stop + 1) * stages
            _filter(work.inputs, rows, oldest, reach, taps, last_tap, mask, filtered, _OWN_ROWS, 0, width)
            first_row = vector * len(work.inputs) + (plan.sum_shift if family == CURLS else 0)
            if steps * stages == 1:
                _apply_to_one_step(panel, first_run, last_run, work, first_row, width, plan.masks[TILE])
            else:
                for run in range(first_run, last_run):
                    _apply_run(panel, run, work, (first_row + item(panel.run_rows, run)) * LANES, filtered, gathered)
            unused, earliest = (full - steps) * stages, output_now + (start - (vector + 1) * steps) * stages
            for lane in range(0, reach * stages, LANES):
                tap, at = (MARGIN + start) * stages + lane, earliest + lane
                _filter(gathered, _OWN_ROWS, unused, steps, taps, tap, plan.masks[LANES], work.outputs, rows, at, width)


@inlined
def _apply_run(panel: Panel, run: int, work: Work, at: int, filtered: np.ndarray, gathered: np.ndarray) -> None:
    """soon[rows] += tiles @ filtered, and gathered += tilesᵀ @ recent[rows]."""
    recent, soon, values = work.recent, work.soon, panel.values
    x0, x1 = load(recent, at), load(recent, at + LANES)
    x2, x3 = load(recent, at + 2 * LANES), load(recent, at + 3 * LANES)
    y0, y1 = load(soon, at), load(soon, at + LANES)
    y2, y3 = load(soon, at + 2 * LANES), load(soon, at + 3 * LANES)
    for tile in range(item(panel.run_starts, run), item(panel.run_starts, run + 1)):
        column = item(panel.columns, tile) * LANES
        prefetch(values, TILE * (tile + _AHEAD))
        a0, a1 = item(values, TILE * tile), item(values, TILE * tile + 1)
        a2, a3 = item(values, TILE * tile + 2), item(values, TILE * tile + 3)
        z = load(filtered, column)
        y0 += z * a0
        y1 += z * a1
        y2 += z * a2
        y3 += z * a3
        store(gathered, column, load(gathered, column) + x0 * a0 + x1 * a1 + x2 * a2 + x3 * a3)
    store(soon, at, y0)
    store(soon, at + LANES, y1)
    store(soon, at + 2 * LANES, y2)
    store(soon, at + 3 * LANES, y3)


@inlined
def _apply_to_one_step(
    panel: Panel, first_run: int, last_run: int, work: Work, first_row: int, width: int, mask: np.ndarray
) -> None:
    """`_apply_run` for the closest pairs, which are due at every step. Here the lanes are the rows of a tile."""
    filtered, gathered, values, keep = work.series[0], work.series[1], panel.values, load(mask, 0)
    for run in range(first_run, last_run):
        row, first = first_row + item(panel.run_rows, run), item(panel.run_starts, run)
        x, y = load(work.latest, row) * keep, zeros(values)
        other = y  # two sums in turn, so that neither waits for its last addition
        for tile in range(first, item(panel.run_starts, run + 1)):
            column, a = item(panel.columns, tile) * LANES, load(values, TILE * tile)
            prefetch(values, TILE * (tile + _AHEAD))
            y, other = other + a * item(filtered, column), y
            add_to(gathered, column, a * x)
        add_to(work.next, 2 * row, (y + other) * keep)
    for column in range(np.uint64(width)):
        sums = gathered[column]
        sums[LANES - 1] = sums[0] + sums[1] + sums[2] + sums[3]


@inlined
def _filter(
    source: np.ndarray,
    source_rows: np.ndarray,
    source_start: int,
    steps: int,
    taps: np.ndarray,
    first_tap: int,
    mask: np.ndarray,
    target: np.ndarray,
    target_rows: np.ndarray,
    target_start: int,
    width: int,
) -> None:
    """Add one vector of a convolution to each target row, from `steps` steps of its source row, eight rows at once."""
    stages, stride, keep = taps.shape[0], source.shape[1], load(mask, 0)
    for column in range(0, width, 8):
        r0, r1 = item(source_rows, column) * stride, item(source_rows, column + 1) * stride
        r2, r3 = item(source_rows, column + 2) * stride, item(source_rows, column + 3) * stride
        r4, r5 = item(source_rows, column + 4) * stride, item(source_rows, column + 5) * stride
        r6, r7 = item(source_rows, column + 6) * stride, item(source_rows, column + 7) * stride
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zeros(source)
        for stage in range(stages):
            tap, at = stage * taps.shape[1] * stages + first_tap, source_start + stage
            for _ in range(steps):
                w = load(taps, tap)
                s0 += w * item(source, r0 + at)
                s1 += w * item(source, r1 + at)
                s2 += w * item(source, r2 + at)
                s3 += w * item(source, r3 + at)
                s4 += w * item(source, r4 + at)
                s5 += w * item(source, r5 + at)
                s6 += w * item(source, r6 + at)
                s7 += w * item(source, r7 + at)
                tap, at = tap - stages, at + stages
        sums = (s0, s1, s2, s3, s4, s5, s6, s7)
        for row in range(8):
            add_to(target, item(target_rows, column + row) * target.shape[1] + target_start, sums[row] * keep)
