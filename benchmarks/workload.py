"""The solves that are timed. Run as a script, with JSON arguments for `measure`, each has its own process."""

import json
import resource
import sys
import warnings

import cqwave
from cqverify.studies._examples import EXAMPLE_B, EXAMPLE_C

EXAMPLES = {"cube": EXAMPLE_B, "cavity": EXAMPLE_C}


def solve(shape="cube", h=1 / 12, steps=128, **options):
    """By default the headline solve: 1,728 triangles, k = 0, BDF2, T = 4 and 128 steps."""
    example = EXAMPLES[shape]
    with warnings.catch_warnings(action="ignore", category=cqwave.InputWarning):
        problem = example.problem(getattr(cqwave, shape)(h))
        return cqwave.solve(problem, steps=steps, **{"end_time": example.end_time, **options})


def measure(repeats=1, **arguments):
    """The seconds of each phase of the fastest warm solve, and the peak memory of the process."""
    solve(h=0.5, steps=16, degree=arguments.get("degree", 0))
    solution = min((solve(**arguments) for _ in range(repeats)), key=lambda solution: solution.seconds["total"])
    return {**solution.seconds, "triangles": len(solution.problem.boundary.cells), "GB": peak_gigabytes()}


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


if __name__ == "__main__":
    print(json.dumps(measure(**json.loads(sys.argv[1]))))
