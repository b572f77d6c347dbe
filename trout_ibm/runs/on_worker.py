"""A run on a cluster's worker, whose threads share one simulator and the worker's memory."""

import threading

import psutil

from ipm_reference.parameters import InputError
from trout_ibm.runs.batch import Batch, run_batch
from trout_ibm.runs.machine import free_memory, replicates_that_fit
from trout_ibm.runs.protocol import Runnable, Simulator

_PAUSES_AT = 0.8  # the share of its memory limit past which Dask gives a worker no more work

_prepared: dict[str, tuple[Simulator, threading.Semaphore]] = {}  # of the latest run
_preparing = threading.Lock()


def run_on_worker(run: str, scenario: Runnable, code: dict[str, str], replicates: range) -> Batch:
    """Only as many threads simulate at once as the worker has memory for."""
    with _preparing:
        if run not in _prepared:
            if scenario.code() != code:
                raise InputError("A worker has other model code. Install the same on every worker.")
            _prepared.clear()
            simulator = scenario.simulator()
            simulator.warm_up()
            _prepared[run] = simulator, threading.Semaphore(_room(scenario, simulator))
        simulator, room = _prepared[run]
    with room:
        return run_batch(scenario, simulator, replicates, threading.Event())


def _room(scenario: Runnable, simulator: Simulator) -> int:
    from distributed import get_worker

    worker, free = get_worker(), free_memory()
    if limit := worker.memory_manager.memory_limit:
        free = min(free, max(0, _PAUSES_AT * limit - psutil.Process().memory_info().rss))
    try:
        return replicates_that_fit(scenario, simulator, free, 1)
    except InputError as error:
        raise InputError(f"On the worker {worker.name}: {error} Or give it more memory.") from None
