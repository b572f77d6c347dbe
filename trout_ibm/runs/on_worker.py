"""A run on a cluster's worker, whose threads share one simulator and the worker's memory."""

import threading
from collections.abc import Callable

import psutil

from ipm_reference.parameters import InputError
from trout_ibm.runs.batch import Batch, run_batch
from trout_ibm.runs.machine import free_memory, replicates_that_fit
from trout_ibm.runs.protocol import Simulator, code_of
from trout_ibm.scenario.base import Scenario

_PAUSES_AT = 0.8  # the share of its memory limit past which Dask gives a worker no more work

_prepared: dict[str, tuple[Simulator, threading.Semaphore]] = {}  # of the latest run
_preparing = threading.Lock()


def run_on_worker(
    run: str,
    scenario: Scenario,
    build: Callable[[Scenario], Simulator],
    code: dict[str, str],
    replicates: range,
) -> Batch:
    """Only as many threads simulate at once as there is memory for. `build` imports the model."""
    with _preparing:
        if run not in _prepared:
            if code_of(scenario) != code:
                raise InputError("A worker has other model code. Install the same on every worker.")
            _prepared.clear()
            simulator = build(scenario)
            simulator.warm_up()
            _prepared[run] = simulator, threading.Semaphore(_room(scenario, simulator))
        simulator, room = _prepared[run]
    with room:
        return run_batch(scenario, simulator, replicates, threading.Event())


def _room(scenario: Scenario, simulator: Simulator) -> int:
    from distributed import get_worker

    worker, free = get_worker(), free_memory()
    if limit := worker.memory_manager.memory_limit:
        free = min(free, max(0, _PAUSES_AT * limit - psutil.Process().memory_info().rss))
    try:
        return replicates_that_fit(scenario, simulator, free, 1)
    except InputError as error:
        raise InputError(f"On the worker {worker.name}: {error} Or give it more memory.") from None
