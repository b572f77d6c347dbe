"""The unit of work: simulate some consecutive replicates, and encode their tables."""

import io
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import psutil
import pyarrow as pa
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.runs.compute import Compute, Workers, free_memory, replicates_that_fit
from trout_ibm.runs.protocol import Outcome, Simulator, Trial, code_of, simulator_of
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.base import Scenario

TRAJECTORIES, REPLICATES = "trajectories.parquet", "replicates.parquet"
_BATCH_SECONDS = 0.5  # about what an interruption loses on each thread
_BATCH_ROWS = 25_000
_MOST_WHOLE = 2**53  # larger counts are saved as floats


class Batch(NamedTuple):
    """Finished replicates, as the files of one part."""

    replicates: range
    files: dict[str, bytes]
    seconds: float


def batches(
    compute: Compute, scenario: Scenario, simulator: Simulator, gaps: list[range]
) -> Generator[Batch, None, None]:
    """Run these replicates, and yield them as they finish. Close the iterator to stop."""
    workers = Workers(compute.threads_for(scenario, simulator), compute.client, compute.bar)
    work = partial(run_batch, scenario, simulator, stop=workers.stop)
    if compute.client is not None:
        build = simulator_of.dispatch(type(scenario))
        work = partial(run_on_worker, uuid.uuid4().hex, scenario, build, code_of(scenario))
    size, largest = 1, _BATCH_ROWS // len(scenario.census_years)

    def shares(todo: list[range]) -> Iterator[range]:
        """Sized by how long the last ones took, and shrinking so that all end together."""
        while todo:
            fair = max(1, sum(map(len, todo)) // (2 * workers.size), size // 8)
            replicates = todo[0][: min(size, fair)]
            todo[:1] = [rest] if (rest := todo[0][len(replicates) :]) else []
            yield replicates

    with closing(workers.map(work, shares(list(gaps)))) as finished:
        for batch in finished:
            n = len(batch.replicates)
            size = max(1, min(int(n * _BATCH_SECONDS / batch.seconds), 8 * n, largest))
            yield batch


def run_batch(
    scenario: Scenario, simulator: Simulator, replicates: range, stop: threading.Event
) -> Batch:
    """Simulate. Once `stop` is set this raises, so that cut-short replicates are never kept."""
    started = time.perf_counter()
    source, outcomes = Trials(scenario, stop), []
    trials = [source[replicate] for replicate in replicates]
    for outcome in simulator.run_all(trials):
        if stop.is_set():
            raise InterruptedError
        outcomes.append(outcome)
    tables = _tabulate(scenario, trials, outcomes) | _extra_tables(trials, outcomes)
    files = {name: _encode(table) for name, table in tables.items()}
    return Batch(replicates, files, time.perf_counter() - started)


def in_full(rows: pa.Table, replicates: range, years: range) -> pa.Table:
    """A batch's trajectories, with a row for every replicate and year."""
    if len(rows) == (size := len(replicates) * len(years)):
        return rows
    replicate, year, *columns = (column.to_numpy() for column in rows.columns)
    places = (replicate - replicates.start) * len(years) + year - years.start
    full = [np.repeat(replicates, len(years)), np.tile(years, len(replicates))]
    nothing = np.zeros(size)  # which many columns share
    for column in columns:
        full.append((np.zeros(size) if column.any() else nothing).view(column.dtype)[:size])
        full[-1][places] = column
    arrays = [pa.array(x, from_pandas=y.nullable) for x, y in zip(full, rows.schema, strict=True)]
    return pa.table(arrays, schema=rows.schema)


def _tabulate(
    scenario: Scenario, trials: list[Trial], outcomes: list[Outcome]
) -> dict[str, pa.Table]:
    """A small river is empty in most years, so rows of zeros are left out until `in_full`."""
    years, replicate = np.array(scenario.census_years), np.array([x.replicate for x in trials])
    given = np.concatenate([one.censuses for one in outcomes])
    rows = np.arange(len(years)) < np.array([[len(one.censuses)] for one in outcomes])
    rows[rows.copy()] = kept = np.vecdot(given, given) != 0
    measures = {measure.name: measure for measure in scenario.measures}
    values = dict(zip(measures, given[kept].T.copy(), strict=True))
    whose, when = rows.nonzero()
    columns = {"replicate": replicate[whose], "year": years[when]}
    for name, column in values.items():
        if name not in scenario.absent_measures:
            fits = measures[name].whole and column.max(initial=0) < _MOST_WHOLE
            columns[name] = column.astype(np.int64) if fits else column
    columns["capped"] = values["total"] > scenario.max_fish
    # A column that has no gaps is quicker to save if it says so.
    fields = (
        (name, pa.from_numpy_dtype(x.dtype), np.isnan(x).any()) for name, x in columns.items()
    )

    def by_year(column: NDArray[Any]) -> NDArray[Any]:
        full = np.zeros(rows.shape, column.dtype)
        full[rows] = column
        return full

    def first_year(happened: NDArray[np.bool_]) -> pa.Array:
        return pa.array(years[happened.argmax(axis=1)], mask=~happened.any(axis=1))

    nested = scenario.uncertainty.nested
    facts = {
        "replicate": replicate,
        "draw": replicate // nested.per_draw,
        "sequence": replicate // nested.repeats,
        **{key: [trial.drawn[key] for trial in trials] for key in trials[0].drawn},
        **{
            x.column: first_year(measures[x.measure].is_below(x.below, by_year(values[x.measure])))
            for x in scenario.all_thresholds
        },
        "first_year_capped": first_year(by_year(columns["capped"])),
        **{name: [one.facts[name] for one in outcomes] for name in outcomes[0].facts},
    }
    trajectories = pa.table(columns, schema=pa.schema(pa.field(*field) for field in fields))
    return {TRAJECTORIES: trajectories, REPLICATES: pa.table(facts)}


def _extra_tables(trials: list[Trial], outcomes: list[Outcome]) -> dict[str, pa.Table]:
    tables = {}
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.tables):
        pairs = zip(trials, outcomes, strict=True)
        pieces = {trial.replicate: one.tables[name] for trial, one in pairs if name in one.tables}
        if isinstance(first := next(iter(pieces.values())), pa.Table):
            table = pa.concat_tables(pieces.values())
        else:
            whole = {key: np.concatenate([one[key] for one in pieces.values()]) for key in first}
            table = pa.table({key: pa.array(x, from_pandas=True) for key, x in whole.items()})
        key = table.column_names[0]
        sizes = [len(one[key]) for one in pieces.values()]
        tables[f"{name}.parquet"] = table.add_column(0, "replicate", [np.repeat([*pieces], sizes)])
    return tables


def _encode(table: pa.Table) -> bytes:
    """In Arrow's own format, which is several times quicker than parquet to write and to read."""
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink := io.BytesIO(), table.schema, options=options) as file:
        file.write_table(table)
    return sink.getvalue()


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
