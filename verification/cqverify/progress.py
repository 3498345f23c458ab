"""Progress on standard error, with the time left: bars on a terminal, plain lines anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta

Progress = Callable[[str, int, int], None]

SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def reporting() -> Iterator[Progress]:
    """Yield `progress(phase, done, total)`, which is cheap enough to call at every time step."""
    if not sys.stderr.isatty():
        yield _Lines()
        return

    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    # One rung can take many minutes, so the speed is averaged over far more than Rich's half minute.
    with progress.Progress(*columns, console=console.Console(stderr=True), speed_estimate_period=86400) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def show(phase: str, done: int, total: int) -> None:
            if phase not in tasks:
                tasks[phase] = bars.add_task(phase, total=total, completed=done)
            bars.update(tasks[phase], completed=done, total=total)

        yield show


@dataclass
class _Phase:
    first: int
    started: float
    printed: float
    done: int


@dataclass
class _Lines:
    """A line when a phase starts, one when it ends, and one every few seconds in between."""

    phases: dict[str, _Phase] = field(default_factory=dict)

    def __call__(self, phase: str, done: int, total: int) -> None:
        now = time.monotonic()
        state = self.phases.get(phase)
        if state is None or done < state.done:
            state = self.phases[phase] = _Phase(first=done, started=now, printed=now, done=done)
        elif done == state.done or (done < total and now - state.printed < SECONDS_BETWEEN_LINES):
            return
        state.printed, state.done = now, done

        line = f"{phase}: {100 * done // total if total else 100}%"
        if done > state.first:
            spent = now - state.started
            left = spent * (total - done) / (done - state.first)
            line += f", about {_clock(left)} left" if done < total else f" in {_clock(spent)}"
        print(line, file=sys.stderr, flush=True)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
