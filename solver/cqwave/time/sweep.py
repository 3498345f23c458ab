"""The history kernel: one pass over a panel's moments, with time as the vector lane.

The filter of spline m starts `delays[m]` steps late, so its moments are needed only once in that many steps, for all of
them at once. The same pass applies the transpose. There the filter comes after the moments, so that both directions
keep their filtered series on the panel's own columns, in the cache.
"""

from typing import NamedTuple

import numpy as np

from cqwave.space.fill import FAMILY_COUNT
from cqwave.space.lanes import LANES, add_to, inlined, item, kernel, load, store, zeros
from cqwave.space.layout import CURLS, PANEL_COLUMNS, TILE, Cluster
from cqwave.space.panels import Panel
from cqwave.time.filters import MARGIN

_OWN_ROWS = np.arange(PANEL_COLUMNS)


class Plan(NamedTuple):
    taps: np.ndarray
    windows: np.ndarray
    periods: np.ndarray  # (splines,): the number of steps taken at once
    masks: np.ndarray  # (lanes + 1, lanes): row i has i ones
    sum_shift: int  # from a row of ψ to the row of its running sum


@kernel
def sweep(
    panel: Panel,
    cluster: Cluster,
    plan: Plan,
    known: int,
    inputs: np.ndarray,
    input_now: int,
    outputs: np.ndarray,
    output_now: int,
    series: np.ndarray,
) -> None:
    """Add what is due once `known` steps are known.

    `inputs` and `outputs` are (rows, steps × stages), with the first unknown step at `input_now` and `output_now`.
    `series` is working space, (2, PANEL_COLUMNS, lanes).
    """
    stages = plan.taps.shape[2]
    filtered, gathered = series[0], series[1]
    for matrix in range(len(panel.matrix_starts) - 1):
        spline, family = divmod(matrix, FAMILY_COUNT)
        period, first_run, last_run = plan.periods[spline], panel.matrix_starts[matrix], panel.matrix_starts[matrix + 1]
        if known % period or first_run == last_run:
            continue
        taps, start, stop = plan.taps[spline, family], plan.windows[spline, family, 0], plan.windows[spline, family, 1]
        rows, width = cluster.rows[family], cluster.widths[family]
        shift = plan.sum_shift if family == CURLS else 0
        for ahead in range(0, period, LANES // stages):
            steps, behind = min(LANES // stages, period - ahead), ahead - period
            reach = stop - start + steps - 1
            for column in range(width + (-width) % LANES):
                store(filtered, column * LANES, 0)
                store(gathered, column * LANES, 0)
            oldest = input_now + (ahead - stop + 1) * stages
            mask = plan.masks[steps * stages]
            _filter(
                inputs, rows, oldest, reach, taps, (MARGIN + stop - 1) * stages, mask, filtered, _OWN_ROWS, 0, width
            )
            for run in range(first_run, last_run):
                row = item(panel.run_rows, run) + shift
                source = row * inputs.shape[1] + input_now + behind * stages
                target = row * outputs.shape[1] + output_now + ahead * stages
                _apply_run(panel, run, inputs, source, outputs, target, filtered, gathered)
            for lane in range(0, reach * stages, LANES):
                first_tap, at = (MARGIN + start) * stages + lane, output_now + (behind + start) * stages + lane
                _filter(gathered, _OWN_ROWS, 0, steps, taps, first_tap, plan.masks[LANES], outputs, rows, at, width)


@inlined
def _apply_run(
    panel: Panel,
    run: int,
    inputs: np.ndarray,
    source: int,
    outputs: np.ndarray,
    target: int,
    filtered: np.ndarray,
    gathered: np.ndarray,
) -> None:
    """outputs[rows] += tiles @ filtered, and gathered += tilesᵀ @ inputs[rows]."""
    stride = inputs.shape[1]
    x0, x1 = load(inputs, source), load(inputs, source + stride)
    x2, x3 = load(inputs, source + 2 * stride), load(inputs, source + 3 * stride)
    y0 = y1 = y2 = y3 = zeros(inputs)
    values = panel.values
    for tile in range(item(panel.run_starts, run), item(panel.run_starts, run + 1)):
        column = item(panel.columns, tile) * LANES
        a0, a1 = item(values, TILE * tile), item(values, TILE * tile + 1)
        a2, a3 = item(values, TILE * tile + 2), item(values, TILE * tile + 3)
        z = load(filtered, column)
        y0 += z * a0
        y1 += z * a1
        y2 += z * a2
        y3 += z * a3
        store(gathered, column, load(gathered, column) + x0 * a0 + x1 * a1 + x2 * a2 + x3 * a3)
    stride = outputs.shape[1]
    add_to(outputs, target, y0)
    add_to(outputs, target + stride, y1)
    add_to(outputs, target + 2 * stride, y2)
    add_to(outputs, target + 3 * stride, y3)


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
    """Add one vector of a convolution to each target row, from `steps` steps of its source row; eight rows at a time."""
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
