"""Where work runs: on the cores and memory that this process may use, or on a Dask cluster."""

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
from trout_ibm.runs.progress import Bar, duration, say

Done = TypeVar("Done")
_PATIENCE_KEY, _PATIENCE = "distributed.scheduler.no-workers-timeout", "10 minutes"
_log = logging.getLogger("trout_ibm")
_have_had_workers: weakref.WeakSet[Any] = weakref.WeakSet()  # clients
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
    # proclimits reads only the limits that kill. Past memory.high, a run all but stops.
    for group in map(Path, limits.memory_source.levels if limits.memory_source else ()):
        with suppress(OSError, ValueError):  # a group without that limit
            stat = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
            left.append(int((group / "memory.high").read_text()) - int(stat["anon"]))
    return max(0, min(left))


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


def whole_number(name: str, given: Any, least: int, most: int) -> int:
    """An argument that counts something. NumPy's integers are as good as Python's."""
    is_whole = isinstance(given, Integral) and not isinstance(given, bool)
    if not (is_whole and least <= given <= most):
        limits = f"at least {least} and at most {most:,}"
        raise InputError(f"{name} = {given!r} must be a whole number, {limits}.")
    return int(given)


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

    def map(self, work: Callable[[Any], Done], items: Iterator[Any]) -> Generator[Done]:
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


def connect(address: str) -> Any:
    """A client of the scheduler at this address."""
    try:
        from distributed import Client

        return Client(address, timeout=10, set_as_default=False)
    except ImportError:
        advice = "In the project's folder, run: pip install '.[cluster]'"
        raise InputError(f"--scheduler needs Dask. {advice}") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` printed."
        ) from None


def _with_same_version(version: str, work: Callable[[Any], Done], item: Any) -> Done:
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
