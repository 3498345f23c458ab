"""The echo from a circle as the pulse gets louder: a nonlinear wall turns from hard to soft, and the echo flips."""

import numpy as np

from cqwave import Problem, circle, plane_pulse, solve


def g(mu):
    return mu / 10 + abs(mu) * mu


for amplitude in (0.001, 1, 1000):
    pulse = plane_pulse([1, 0], width=0.5, delay=3, amplitude=amplitude)
    solution = solve(Problem(circle(h=0.15), g, pulse), end_time=5.0, steps=100)
    echo = solution.field([[-2.0, 0.0]])[:, 0] / amplitude
    print(f"amplitude {amplitude:g}: echo {echo[np.abs(echo).argmax()]:+.3f}")
