"""Running batches on a Dask cluster. The scenario travels with them, files and all."""

import logging
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import closing, contextmanager
from functools import partial
from importlib import metadata
from itertools import islice
from typing import Any, TypeVar

from ipm_reference.parameters import InputError
from trout_ibm.runs.batch import Batch, run_batch
from trout_ibm.runs.protocol import Runnable, Simulator

Item = TypeVar("Item")
Done = TypeVar("Done")

_CONNECT_SECONDS = 10

# On a worker: the latest run's simulator, which its batches share.
_prepared: dict[str, Simulator] = {}
_preparing = threading.Lock()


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


class Cluster:
    """The workers of a `distributed.Client`. Dask reruns the work of one that is lost."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._version = metadata.version("trout-ibm")
        if not client.nthreads():
            logging.getLogger("trout_ibm").warning("Waiting for the scheduler's first worker.")

    @property
    def size(self) -> int:
        """Asked anew each time, as workers come and go."""
        return max(1, sum(self._client.nthreads().values()))

    def start(self, work: Callable[[Item], Done], item: Item) -> Future[Done]:
        return self._executor.submit(_with_same_version, self._version, work, item)

    def map(self, work: Callable[[Item], Done], items: Iterator[Item]) -> Iterator[Done]:
        """Yield each result as it finishes, keeping every worker busy, and then close."""
        running: set[Future[Done]] = set()
        with closing(self):
            while True:
                more = islice(items, max(0, 2 * self.size - len(running)))
                running |= {self.start(work, item) for item in more}
                if not running:
                    return
                done, running = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
                yield from map(self.result, done)

    def result(self, future: Future[Done]) -> Done:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            raise OSError(
                "Several workers in turn died on the same replicates. "
                "They may need more memory, or the scenario a lower max_fish."
            ) from None
        except CancelledError:
            raise ConnectionError("The scheduler was lost, or cancelled the work.") from None

    def close(self) -> None:
        self._executor.shutdown(wait=False)


class DaskWorkers(Cluster):
    """A cluster that runs the replicates of one scenario."""

    def __init__(self, client: Any, scenario: Runnable) -> None:
        super().__init__(client)
        self._run = partial(_run_on_worker, uuid.uuid4().hex, scenario)

    def submit(self, replicates: range) -> Future[Batch]:
        return self.start(self._run, replicates)


def _with_same_version(version: str, work: Callable[[Item], Done], item: Item) -> Done:
    if (here := metadata.version("trout-ibm")) != version:
        raise InputError(f"A worker has trout-ibm {here}. Install {version} on every worker.")
    return work(item)


def _run_on_worker(run: str, scenario: Runnable, replicates: range) -> Batch:
    with _preparing:
        if run not in _prepared:
            _prepared.clear()
            _prepared[run] = scenario.simulator()
            _prepared[run].warm_up()
        simulator = _prepared[run]
    return run_batch(scenario, simulator, replicates, threading.Event())
