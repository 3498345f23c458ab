"""From a fitted order to a verdict and its reason."""

import numpy as np

from cqverify.order.fit import Fit
from cqverify.order.rungs import pairwise_orders
from cqverify.order.screen import tolerance

DECLARE_FLOOR = "If a tolerance or round-off is known to limit the error there, declare that floor."


def run_next(steps: np.ndarray) -> str:
    return f"Add a finer rung, at step {steps[-1] / 2:.3g}."


def decide(steps: np.ndarray, errors: np.ndarray, fit: Fit, expected: float, claim: str) -> tuple[str, str]:
    """The verdict on the rungs that passed the screen, and its reason."""
    slack = tolerance(expected)
    orders = pairwise_orders(steps, errors)
    seen = f"{fit.order:.2f} ({fit.low:.2f} to {fit.high:.2f})"

    # One low order just after a steep one is how a ladder climbs out of a cancellation dip.
    steep = orders[-2] > max(expected, np.median(orders[:-2]) if len(orders) > 2 else 0) + 0.5
    if steep and fit.high - fit.low > 0.5 and orders[-1] < expected - slack and errors[-1] < errors[-3]:
        swing = f"The order swings from {orders[-2]:.2f} to {orders[-1]:.2f} on the finest rungs, as at a dip."
        return "inconclusive", f"{swing} {run_next(steps)}"
    if errors[-1] > 3 * errors[-2] or (fit.high < -slack and fit.finest < 0):
        return "fail", f"The error grows under refinement, to {errors[-1]:.3g} on the finest rung."

    short = max(fit.order, fit.finest - slack / 2) < expected - slack and fit.high < expected - slack / 2
    short = short and fit.finest < expected - slack
    reached = fit.order >= expected - slack and fit.low >= expected - 2 * slack and fit.finest >= expected - 1.5 * slack
    if short and fit.finest < slack:
        return "fail", f"The error stalls near {errors[-1]:.3g}. {DECLARE_FLOOR}"
    if reached and fit.trend < 0 and fit.finest < expected - slack / 2:
        falling = f"The order has fallen to {fit.finest:.2f} and falls ever faster, as if a lower order were taking over."
        return "inconclusive", f"{falling} {run_next(steps)}"

    if claim == "below":
        if short and fit.low > 0:
            return "pass", f"The order is {seen}, below {expected:.3g}."
        if reached:
            return "fail", f"The order is {seen}, which is not clearly below {expected:.3g}."
    elif short:
        if len(orders) > 2 and np.median(orders[: len(orders) // 2]) > max(expected - slack, fit.finest + slack):
            cause = "A term of lower order, or a floor, takes over"
            return "fail", f"{cause}: the order falls to {fit.finest:.2f} on the finest rungs, short of {expected:.3g}."
        return "fail", f"The order is {seen}, short of {expected:.3g}."
    elif reached and claim == "at least":
        return "pass", f"The order is {seen}, which meets at least {expected:.3g}."
    elif reached:
        return _reached(steps, fit, expected, seen)
    unsettled = "The order still drifts or scatters too much to decide"
    return "inconclusive", f"{unsettled}: it is {seen}, against {expected:.3g}. {run_next(steps)}"


def _reached(steps: np.ndarray, fit: Fit, expected: float, seen: str) -> tuple[str, str]:
    """The verdict on "order p" when the order is p or more."""
    absurd = max(expected + 2, 1.5 * expected) + 0.5
    if fit.low > absurd:
        advice = "Check the column of steps and how the error is measured; if the order is real, claim 'at least'."
        return "fail", f"The order is {seen}, too far above {expected:.3g} to be believed. {advice}"
    if fit.finest > absurd or (fit.finest > expected + 0.5 and fit.high - fit.low > 0.8):
        unsteady = f"The finest rungs show {fit.finest:.2f}, well above {expected:.3g} and not steady."
        return "inconclusive", f"{unsteady} Errors may be cancelling. {run_next(steps)}"
    if fit.low > expected + tolerance(expected):
        note = "The problem may be too smooth or symmetric to show the leading error."
        return "pass", f"The order is {seen}, steadily above the expected {expected:.3g}. {note}"
    return "pass", f"The order is {seen}, which agrees with {expected:.3g}."
