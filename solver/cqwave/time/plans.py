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
    phases: np.ndarray  # (splines,): one is due when its period divides this plus the number of known steps
    lead: int  # the steps before the first one that a sweep adds to
    masks: np.ndarray  # (lanes + 1, lanes): row i has i ones
    sum_shift: int  # from a row of ψ to the row of its running sum

    def due(self, known: int) -> np.ndarray:
        return (known + self.phases) % self.periods == 0


class Plans(NamedTuple):
    """A spline is swept once in as many steps as its delay allows."""

    blocks: Plan  # the stored splines, in whole vectors of steps and a step early, so that Newton need not wait
    urgent: Plan  # the first lags of those whose delay is too short for that
    again: Plan  # the splines that are assembled again for each sweep


def plans(filters: Filters, stored: int, sum_shift: int) -> Plans:
    taps, windows, delays = filters.taps, filters.windows, filters.delays.clip(min=1)
    vector = LANES // taps.shape[2]
    common = np.tri(LANES + 1, LANES, -1, taps.dtype), sum_shift
    close = np.count_nonzero(delays[:stored] <= vector)

    early, late = taps[:close].copy(), taps[:stored].copy()
    early[:, :, :, MARGIN + vector + 1 :] = late[:close, :, :, : MARGIN + vector + 1] = 0
    first_lags, last_lags = (
        np.minimum(windows[:close], [vector, vector + 1]),
        windows[:stored].clip([vector + 1, vector + 2]),
    )
    periods = _whole_vectors((delays[:stored] - 1).clip(vector, _LONGEST_PERIOD), vector)

    # Each of these periods divides the next, so that the splines due together are neighbours.
    dividing = np.ones_like(delays)
    if len(again := delays[stored:]):
        shortest = _whole_vectors(again[0], vector) if again[0] >= vector else 1
        dividing[stored:] = shortest << np.log2(again // shortest).astype(int)
    return Plans(
        Plan(late, last_lags, periods, np.arange(stored), 1, *common),  # out of phase, so that all steps cost alike
        Plan(early, first_lags, delays[:close], np.zeros_like(delays[:close]), 0, *common),
        Plan(taps, windows, dividing, np.zeros_like(delays), 0, *common),
    )


def _whole_vectors(periods: np.ndarray, vector: int) -> np.ndarray:
    return np.where(periods > vector, periods - periods % vector, periods)
