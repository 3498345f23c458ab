"""Finding the rungs that say nothing about the order: unstable coarse ones, round-off, a declared floor and dips."""

import numpy as np

from cqverify.order.rungs import pairwise_orders

# Sizes of round-off in double precision, relative to the size of the solution.
LEAST_ROUND_OFF = 1e-18
PLAIN_ROUND_OFF = 1e-12
MOST_ROUND_OFF = 5e-11  # what a long computation can gather

DIP = "a cancellation dip"


def tolerance(expected: float) -> float:
    """How far an order may fall short: under half way to a lost half order, and less for small orders."""
    return min(0.2, expected / 6)


def only_round_off(steps: np.ndarray, errors: np.ndarray, scale: float) -> bool:
    """Whether the errors have the size of round-off from the start, and do not converge as tiny true errors would."""
    if not (LEAST_ROUND_OFF * scale <= errors.max() <= MOST_ROUND_OFF * scale and errors[0] <= PLAIN_ROUND_OFF * scale):
        return False
    if not np.all(np.isclose(errors / scale % 2.0**-54, 0, atol=2.0**-62)):  # whole last bits can halve by chance
        orders = pairwise_orders(steps, errors)
        falling = np.isfinite(orders) & (orders > 0.1)
        if falling.all() and len(orders) > 3:
            return False
        both = falling[1:] & falling[:-1]
        return not np.any(np.abs(orders[1:][both] / orders[:-1][both] - 1) < 0.15)
    return errors.min() == 0 or errors.min() >= LEAST_ROUND_OFF * scale


def unstable_start(errors: np.ndarray) -> int | None:
    """How many coarse rungs end in the last NaN or infinity, or None if refinement led to it."""
    broken = np.flatnonzero(~np.isfinite(errors))
    if not broken.size:
        return 0
    count = int(broken[-1]) + 1
    coarse, fine = errors[:count], errors[count:]
    if len(fine) < min(count + 1, 3) or np.any(coarse < 1e6 * fine[0]):
        return None
    return count


def floor_start(steps: np.ndarray, errors: np.ndarray, expected: float, floor: float) -> int:
    """The first of the fine rungs that lie on the floor or are bent by it."""
    orders = pairwise_orders(steps, errors)
    start = len(errors)
    while start and errors[start - 1] <= 2 * floor:
        start -= 1
    while start > 3 and errors[start - 1] <= 20 * floor and abs(orders[start - 2] - orders[start - 3]) > 0.05 * expected:
        if abs(orders[start - 2] - expected) < abs(orders[start - 3] - expected):
            break
        start -= 1
    return start


def round_off_floor(steps: np.ndarray, errors: np.ndarray, expected: float, scale: float) -> float | None:
    """The level of round-off on which the ladder ends, if it does."""
    orders = pairwise_orders(steps, errors)
    # Only a fall at a believable order tells the size of the solution; an unstable coarse rung does not.
    believable = (orders > expected / 2) & (orders < 2 * expected + 2)
    if not believable.any():
        return None
    top = errors[:-1][believable].max()
    scale = max(scale, top)
    for start in np.flatnonzero(orders < expected - tolerance(expected)) + 1:
        tail, tail_orders = errors[start:], orders[start - 1 :]
        least = errors[start - 1 :].min()
        if tail.max() > 20 * MOST_ROUND_OFF * scale or not LEAST_ROUND_OFF * top <= least <= top / 30:
            continue
        # Round-off does not converge, so a steady lower order is a fault however small its errors are.
        if len(tail) > 1 and tail_orders.min() > min(0.3, expected / 4) and abs(np.diff(tail_orders)[-1]) < 0.3:
            return None
        flat = tail_orders.min() < expected / 4
        deep = least <= PLAIN_ROUND_OFF * scale and least <= 1e-5 * top
        # A high order can fall from a level that is small beside `top` and yet far above round-off.
        limit = max(MOST_ROUND_OFF * (scale if scale > top else min(scale, 1.0)), PLAIN_ROUND_OFF * top)
        if tail.max() >= LEAST_ROUND_OFF * scale and least <= limit and (flat or deep):
            level = np.flatnonzero(tail_orders < expected / 4)
            return float(tail[level[0] :].max() if level.size else tail[-1])
    return None


def dips(steps: np.ndarray, errors: np.ndarray) -> list[int]:
    """Single rungs far below a line on which the rungs to both sides agree."""
    orders = pairwise_orders(steps, errors)
    x, y = np.log(steps), np.log(errors)
    across = (y[2:] - y[:-2]) / (x[2:] - x[:-2])
    depths = (orders[:-1] - across) * (x[:-2] - x[1:-1])
    found: list[int] = []
    for rung in np.flatnonzero(depths > 0.4) + 1:
        around = [*orders[max(rung - 3, 0) : rung - 1], across[rung - 1], *orders[rung + 1 : rung + 3]]
        jump = orders[rung - 1] - orders[rung]
        if len(around) > 1 and np.ptp(around) < min(0.4, jump / 6) and rung - 1 not in found:
            found.append(int(rung))
    return found
