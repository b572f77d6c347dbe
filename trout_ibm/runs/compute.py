"""Where replicates run, how they are shared out, and the progress bar."""

import os
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, Self

import psutil
from rich import progress as bars
from rich.console import Console

from ipm_reference.parameters import InputError
from trout_ibm.runs.batch import Batch, run_batch
from trout_ibm.runs.cluster import DaskWorkers
from trout_ibm.runs.protocol import Runnable, Simulator

_BATCH_SECONDS = 0.5  # about what an interruption loses on each thread
_BATCH_ROWS = 25_000
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


class Workers(Protocol):
    """Something that runs batches side by side."""

    @property
    def size(self) -> int: ...

    def submit(self, replicates: range) -> Future[Batch]: ...

    def result(self, future: Future[Batch]) -> Batch: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Compute:
    """The user's choices that never change a result."""

    threads: int | None = None  # by default the cores that this process may use
    client: Any = None  # a distributed.Client
    progress: bool = True
    advance: Callable[[int], None] = lambda done: None

    def __post_init__(self) -> None:
        if self.threads is not None and (type(self.threads) is not int or self.threads < 1):
            raise InputError(f"threads = {self.threads!r} must be a whole number, at least 1.")

    @contextmanager
    def tracking(self, label: str, total: int | None) -> Iterator[Self]:
        """Show one progress bar on standard error, for all the work done with what this gives."""
        if not self.progress:
            yield self
            return
        with bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeRemainingColumn(elapsed_when_finished=True),
            console=Console(stderr=True),
            refresh_per_second=4,
        ) as bar:
            task = bar.add_task(label, total=total)
            yield replace(self, progress=False, advance=lambda done: bar.advance(task, done))

    def threads_for(self, scenario: Runnable, simulator: Simulator) -> int:
        """The threads to use here, or an `InputError` if their replicates cannot fit in memory."""
        free = _free_memory()
        fit = int(free // simulator.bytes_needed)
        asked = min(self.threads or 1, scenario.replicates)
        if fit < asked and self.client is None:
            raise InputError(
                f"This run could need {asked * simulator.bytes_needed / 1e9:,.1f} GB of memory "
                f"(max_fish = {scenario.max_fish:,} on {asked} thread{'s' * (asked > 1)}), and "
                f"{free / 1e9:,.1f} GB are free. Lower max_fish{' or --threads' * (fit > 0)}."
            )
        return self.threads or max(1, min(usable_cores(), fit))

    def batches(
        self, scenario: Runnable, simulator: Simulator, gaps: list[range]
    ) -> Generator[Batch, None, None]:
        """Run these replicates, and yield them as they finish. Close the iterator to stop."""
        workers: Workers
        if self.client is None:
            workers = _Threads(self.threads_for(scenario, simulator), scenario, simulator)
        else:
            workers = DaskWorkers(self.client, scenario)
        with closing(workers):
            yield from _share_out(workers, gaps, max(1, _BATCH_ROWS // len(scenario.census_years)))


def usable_cores() -> int:
    """The cores that this process may use, which on a cluster's node may be only some."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Threads:
    def __init__(self, size: int, scenario: Runnable, simulator: Simulator) -> None:
        self.size = size
        self._job = scenario, simulator
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(size)

    def submit(self, replicates: range) -> Future[Batch]:
        return self._pool.submit(run_batch, *self._job, replicates, self._stop)

    def result(self, future: Future[Batch]) -> Batch:
        return future.result()

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)


def _share_out(workers: Workers, gaps: list[range], largest: int) -> Iterator[Batch]:
    """Size batches by how long the last ones took, and let them shrink so that all end together."""
    todo, size = list(gaps), 1
    running: set[Future[Batch]] = set()
    while todo or running:
        slots = 2 * workers.size
        while todo and len(running) < slots:
            fair = max(1, sum(map(len, todo)) // slots, size // 8)
            replicates = todo[0][: min(size, fair)]
            todo[:1] = [rest] if (rest := todo[0][len(replicates) :]) else []
            running.add(workers.submit(replicates))
        # With a timeout, as Windows delivers Ctrl-C only between waits.
        done, running = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
        for future in done:
            batch = workers.result(future)
            n = len(batch.replicates)
            size = max(1, min(int(n * _BATCH_SECONDS / batch.seconds), 8 * n, largest))
            yield batch


def _free_memory() -> float:
    free = psutil.virtual_memory().available
    try:
        return min(free, int(_CGROUP_LIMIT.read_text(encoding="ascii")))
    except (OSError, ValueError):  # no container, or one without a limit
        return free
