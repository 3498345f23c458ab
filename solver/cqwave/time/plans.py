"""When each spline's moments are swept, and with which part of its filter."""

from typing import NamedTuple

import numpy as np

from cqwave.space.lanes import LANES
from cqwave.time.filters import MARGIN, Filters

_LONGEST_PERIOD = 16


class Plan(NamedTuple):
    taps: np.ndarray
    windows: np.ndarray
    periods: np.ndarray  # (splines,): the number of steps taken at once
    masks: np.ndarray  # (lanes + 1, lanes): row i has i ones
    sum_shift: int  # from a row of ψ to the row of its running sum


def plans(filters: Filters, stored: int, sum_shift: int) -> tuple[Plan, Plan]:
    """A spline is swept once in as many steps as its delay allows, in whole vectors of steps.

    Where the delay is shorter than a vector, only the first lags of the filter are urgent. They make up the second
    plan, and the long rest goes with the first.

    The splines from `stored` on are assembled again for each sweep. Each of their periods divides the next, so that
    those due together are neighbours.
    """
    taps, windows, delays = filters.taps.copy(), filters.windows.copy(), filters.delays
    vector = LANES // taps.shape[2]
    periods = _whole_vectors(delays.clip(1, _LONGEST_PERIOD), vector)
    if len(again := delays[stored:].clip(min=1)):
        shortest = _whole_vectors(again[0], vector) if again[0] >= vector else 1
        periods[stored:] = shortest << np.log2(again // shortest).astype(int)
    close = np.count_nonzero(periods[:stored] < vector)
    masks = np.tri(LANES + 1, LANES, -1, taps.dtype)

    first_taps, first_lags = taps[:close].copy(), np.minimum(windows[:close], [vector - 1, vector])
    urgent = Plan(first_taps, first_lags, periods[:close].copy(), masks, sum_shift)
    first_taps[:, :, :, MARGIN + vector :] = taps[:close, :, :, : MARGIN + vector] = 0
    windows[:close], periods[:close] = np.maximum(windows[:close], [vector, vector + 1]), vector
    return Plan(taps, windows, periods, masks, sum_shift), urgent


def _whole_vectors(periods: np.ndarray, vector: int) -> np.ndarray:
    return np.where(periods > vector, periods - periods % vector, periods)
