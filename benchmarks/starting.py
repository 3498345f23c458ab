"""The seconds from the start of a process to its first assembly, and to the end of a small run."""

import json
import time

import psutil
from workload import ladder

born, seconds = psutil.Process().create_time(), {}
(solution,) = ladder(h=0.25, steps=32, progress=lambda phase, *_: seconds.setdefault(phase, time.time() - born))
solution.field([[2.0, 0.5, 0.5]])
print(json.dumps({**seconds, "end": time.time() - born}))
