"""The seconds from the start of a process to its first assembly, and to the end of a small run."""

import json
import sys
import time

from workload import ladder

# From the parent's clock: the system's own record of the start is up to a second early.
born, seconds = json.loads(sys.argv[1])["born"], {}
(solution,) = ladder(h=0.25, steps=32, progress=lambda phase, *_: seconds.setdefault(phase, time.time() - born))
solution.field([[2.0, 0.5, 0.5]])
print(json.dumps({**seconds, "end": time.time() - born}))
