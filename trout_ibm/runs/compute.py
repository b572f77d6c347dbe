"""Where replicates run, how they are shared out, and the progress bar."""

import logging
import math
import os
import threading
import time
import weakref
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any, Self, TypeVar

import proclimits
import psutil
import scipy.linalg  # noqa: F401 (it brings a BLAS of its own)
from threadpoolctl import ThreadpoolController

from ipm_reference.parameters import InputError
from trout_ibm.inputs.cells import counted
from trout_ibm.runs.progress import Bar, duration, say
from trout_ibm.runs.protocol import Simulator
from trout_ibm.scenario.base import Scenario

# Within this, the last digits of a result are the same on any number of cores.
one_blas_thread = partial(ThreadpoolController().limit, limits=1)


def usable_cores() -> int:
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(own, math.ceil(proclimits.get_cpu_limit() or own))


def free_memory() -> float:
    """What is left under the tightest limit of the machine, the container and the job."""
    limits = proclimits.describe()
    left = [psutil.virtual_memory().available]
    if limits.memory_budget:
        left.append(limits.memory_budget.available)
    if limits.memory_source:
        left += _left_before_throttling(limits.memory_source.levels)
    return max(0, min(left))


def replicates_that_fit(scenario: Scenario, simulator: Simulator, free: float, asked: int) -> int:
    """How many may run at once in `free` bytes. Fewer than `asked` are refused."""
    fit = int(free // simulator.bytes_needed)
    if fit < asked:
        raise InputError(
            f"This run could need {asked * simulator.bytes_needed / 1e9:,.2f} GB of memory "
            f"(max_fish = {scenario.max_fish:,} on {counted(asked, 'thread')}), and "
            f"{free / 1e9:,.2f} GB are free. Lower max_fish{' or --threads' if fit else ''}."
        )
    return fit


def _left_before_throttling(groups: tuple[str, ...]) -> Iterator[int]:
    """proclimits reads only the limits that kill. Past memory.high, a run all but stops."""
    for group in map(Path, groups):
        with suppress(OSError, ValueError):  # a group without that limit
            stat = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
            yield int((group / "memory.high").read_text()) - int(stat["anon"])


@dataclass(frozen=True)
class Compute:
    """The user's choices that never change a result."""

    threads: int | None = None  # by default the cores that this process may use
    client: Any = None  # a distributed.Client
    progress: bool = True
    bar: Bar | None = None

    def __post_init__(self) -> None:
        if self.threads is not None:
            object.__setattr__(self, "threads", whole_number("threads", self.threads, 1, 100_000))

    @contextmanager
    def tracking(self, label: str, total: int | None, plan: str = "") -> Iterator[Self]:
        """Say what will run, and show one bar for all the work done with what this gives."""
        if not self.progress:
            yield self
            return
        if plan:
            say(plan)
        with (bar := Bar(label, total)).shown():
            yield replace(self, progress=False, bar=bar)

    def advance(self, done: int) -> None:
        if self.bar:
            self.bar.advance(done)

    def threads_for(self, scenario: Scenario, simulator: Simulator) -> int:
        """The threads to use here, or an `InputError` if their replicates cannot fit in memory."""
        if self.client is not None:  # each worker checks its own memory
            return 1
        asked = min(self.threads or 1, scenario.replicates)
        fit = replicates_that_fit(scenario, simulator, free_memory(), asked)
        return self.threads or min(usable_cores(), fit)


def whole_number(name: str, given: Any, least: int, most: int) -> int:
    """An argument that counts something. NumPy's integers are as good as Python's."""
    if (
        isinstance(given, bool)
        or not isinstance(given, Integral)
        or not least <= int(given) <= most
    ):
        limits = f"at least {least} and at most {most:,}"
        raise InputError(f"{name} = {given!r} must be a whole number, {limits}.")
    return int(given)


Item = TypeVar("Item")
Done = TypeVar("Done")

_CONNECT_SECONDS = 10
_PATIENCE_KEY, _PATIENCE = "distributed.scheduler.no-workers-timeout", "10 minutes"
_log = logging.getLogger("trout_ibm")
_have_had_workers: weakref.WeakSet[Any] = weakref.WeakSet()  # clients


class Workers:
    """Threads, or the workers of a `distributed.Client`, which reruns the work of a lost one."""

    def __init__(self, threads: int, client: Any = None, bar: Bar | None = None) -> None:
        self._threads, self._client, self._bar = threads, client, bar
        self.stop = threading.Event()  # set once nobody waits for the threads' work
        self._deadline: float | None = None  # while a cluster has no workers

    @property
    def size(self) -> int:
        """Asked anew each time, as a cluster's workers come and go."""
        if self._client is None:
            return self._threads
        if threads := sum(self._client.nthreads().values()):
            _have_had_workers.add(self._client)
            self._deadline = None
        return max(1, threads)

    def map(
        self, work: Callable[[Item], Done], items: Iterator[Item]
    ) -> Generator[Done, None, None]:
        """Yield each result as it finishes. Close the iterator to stop."""
        client = self._client
        pool = client.get_executor(pure=False) if client else futures.ThreadPoolExecutor(self.size)
        task = partial(_with_same_version, metadata.version("trout-ibm"), work) if client else work
        running: set[futures.Future[Done]] = set()
        try:
            while True:
                more = islice(items, max(0, 2 * self.size - len(running)))
                running |= {pool.submit(task, item) for item in more}
                if not running:
                    return
                if client and not client.nthreads():
                    self._wait_for_workers()
                # With a timeout, as Windows delivers Ctrl-C only between waits.
                done, running = futures.wait(running, 0.5, futures.FIRST_COMPLETED)
                yield from map(_from_cluster if client else futures.Future.result, done)
        finally:
            self.stop.set()
            pool.shutdown(**({"wait": False} if client else {"cancel_futures": True}))

    def _wait_for_workers(self) -> None:
        """For the first, without end, as a job may queue for hours. For later ones, a while."""
        import dask

        seconds = dask.utils.parse_timedelta(dask.config.get(_PATIENCE_KEY, None) or _PATIENCE)
        if self._bar:
            self._bar.forget_pace()
        if self._deadline is None and self._client in _have_had_workers:
            self._deadline = time.monotonic() + seconds
            _log.warning(f"The cluster has no workers left. Waiting {duration(seconds)} for one.")
        elif self._deadline is None:
            self._deadline = math.inf
            _log.warning("The cluster has no workers yet. Waiting for the first.")
        elif time.monotonic() > self._deadline:
            raise ConnectionError(
                f"The cluster has had no workers for {duration(seconds)}. "
                "Their jobs may have reached their time limit. Start new ones."
            )


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In the project's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` printed."
        ) from None
    with client:
        yield client


def _with_same_version(version: str, work: Callable[[Item], Done], item: Item) -> Done:
    if (here := metadata.version("trout-ibm")) != version:
        raise InputError(f"A worker has trout-ibm {here}. Install {version} on every worker.")
    return work(item)


def _from_cluster(future: futures.Future[Done]) -> Done:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise OSError(
            "Several workers in turn died on the same replicates. "
            "They may need more memory, or the scenario a lower max_fish."
        ) from None
    except futures.CancelledError:
        raise ConnectionError("The scheduler was lost, or cancelled the work.") from None
