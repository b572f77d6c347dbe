"""Running batches on a Dask cluster. The scenario travels with them, files and all."""

import logging
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from ipm_reference.parameters import InputError
from trout_ibm.runs.batch import Batch, run_batch
from trout_ibm.runs.protocol import Runnable, Simulator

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


class DaskWorkers:
    """The workers of a `distributed.Client`. Dask reruns the batch of one that is lost."""

    def __init__(self, client: Any, scenario: Runnable) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._job = (uuid.uuid4().hex, metadata.version("trout-ibm"), scenario)
        if not client.nthreads():
            logging.getLogger("trout_ibm").warning("Waiting for the scheduler's first worker.")

    @property
    def size(self) -> int:
        """Asked anew each time, as workers come and go."""
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, replicates: range) -> Future[Batch]:
        return self._executor.submit(_run_on_worker, *self._job, replicates)

    def result(self, future: Future[Batch]) -> Batch:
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


def _run_on_worker(run: str, version: str, scenario: Runnable, replicates: range) -> Batch:
    if (here := metadata.version("trout-ibm")) != version:
        raise InputError(f"A worker has trout-ibm {here}. Install {version} on every worker.")
    with _preparing:
        if run not in _prepared:
            _prepared.clear()
            _prepared[run] = scenario.simulator()
            _prepared[run].warm_up()
        simulator = _prepared[run]
    return run_batch(scenario, simulator, replicates, threading.Event())
