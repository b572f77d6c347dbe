"""The unit of work: simulate some consecutive replicates, here or on a worker, and tabulate."""

import gc
import io
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import psutil
import pyarrow as pa
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.inputs.cells import counted
from trout_ibm.runs.compute import Compute, Workers, free_memory, usable_cores
from trout_ibm.runs.protocol import Outcome, Simulator, Trial, code_of, simulator_of
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.base import Scenario

TRAJECTORIES, REPLICATES = "trajectories.parquet", "replicates.parquet"
_BATCH_SECONDS = 0.5  # about what an interruption loses on each thread
_BATCH_ROWS, _MOST_OBJECTS = 50_000, 200_000
_MOST_WHOLE = 2**53  # larger counts are saved as floats
_PAUSES_AT = 0.8  # the share of its memory limit past which Dask gives a worker no more work

_prepared: dict[str, tuple[Simulator, threading.Semaphore]] = {}  # on a worker, of the latest run
_preparing = threading.Lock()


class Batch(NamedTuple):
    replicates: range
    files: dict[str, bytes]  # in Arrow's format, which is several times quicker than parquet
    seconds: float


def batches(
    compute: Compute, scenario: Scenario, simulator: Simulator, gaps: list[range]
) -> Generator[Batch]:
    """Run these replicates, and yield them as they finish. Close the iterator to stop."""
    workers = Workers(threads_for(compute, scenario, simulator), compute.client, compute.bar)
    work = partial(run_batch, scenario, simulator, stop=workers.stop)
    if compute.client is not None:
        build = simulator_of.dispatch(type(scenario))
        work = partial(_on_worker, uuid.uuid4().hex, scenario, build, code_of(scenario))
    size, largest = 1, _BATCH_ROWS // len(scenario.census_years)

    def shares(todo: list[range]) -> Iterator[range]:
        """Sized by how long the last ones took, and shrinking so that all end together."""
        while todo:
            fair = max(1, sum(map(len, todo)) // (2 * workers.size), size // 8)
            replicates = todo[0][: min(size, fair)]
            todo[:1] = [rest] if (rest := todo[0][len(replicates) :]) else []
            yield replicates

    with _seldom_collecting(), closing(workers.map(work, shares(list(gaps)))) as finished:
        for batch in finished:
            n = len(batch.replicates)
            size = max(1, min(int(n * _BATCH_SECONDS / batch.seconds), 8 * n, largest))
            yield batch


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """A batch's objects would set off searches for garbage, which take a tenth of a small run."""
    if is_ours := 0 < (usual := gc.get_threshold()[0]) < _MOST_OBJECTS:  # not another thread's
        gc.set_threshold(_MOST_OBJECTS)
    try:
        yield
    finally:
        if is_ours:
            gc.set_threshold(usual)


def threads_for(compute: Compute, scenario: Scenario, simulator: Simulator) -> int:
    """The threads to use here, or an `InputError` if their replicates cannot fit in memory."""
    if compute.client is not None:  # each worker checks its own memory
        return 1
    fit = _room(scenario, simulator, free_memory(), min(compute.threads or 1, scenario.replicates))
    return compute.threads or min(usable_cores(), fit)


def _room(scenario: Scenario, simulator: Simulator, free: float, asked: int) -> int:
    """How many replicates may run at once in `free` bytes. Fewer than `asked` are refused."""
    if (fit := int(free // simulator.bytes_needed)) < asked:
        raise InputError(
            f"This run could need {asked * simulator.bytes_needed / 1e9:,.2f} GB of memory "
            f"(max_fish = {scenario.max_fish:,} on {counted(asked, 'thread')}), and "
            f"{free / 1e9:,.2f} GB are free. Lower max_fish{' or --threads' if fit else ''}."
        )
    return fit


def _on_worker(
    run: str, scenario: Scenario, build: Callable[..., Simulator], code: object, replicates: range
) -> Batch:
    """Its threads share one simulator, and its memory. `build` imports the model."""
    from distributed import get_worker

    with _preparing:
        if run not in _prepared:
            if code_of(scenario) != code:
                raise InputError("A worker has other model code. Install the same on every worker.")
            _prepared.clear()
            (simulator := build(scenario)).warm_up()
            worker, free = get_worker(), free_memory()
            if limit := worker.memory_manager.memory_limit:
                free = min(free, max(0, _PAUSES_AT * limit - psutil.Process().memory_info().rss))
            try:
                _prepared[run] = simulator, threading.Semaphore(_room(scenario, simulator, free, 1))
            except InputError as error:
                said = f"On the worker {worker.name}: {error} Or give it more memory."
                raise InputError(said) from None
        simulator, room = _prepared[run]
    with room:
        return run_batch(scenario, simulator, replicates, threading.Event())


def run_batch(
    scenario: Scenario, simulator: Simulator, replicates: range, stop: threading.Event
) -> Batch:
    """Simulate. Once `stop` is set this raises, so that cut-short replicates are never kept."""
    started, source, outcomes, files = time.perf_counter(), Trials(scenario, stop), [], {}
    trials = [source[replicate] for replicate in replicates]
    for outcome in simulator.run_all(trials):
        if stop.is_set():
            raise InterruptedError
        outcomes.append(outcome)
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    for name, table in (*_tabulate(scenario, trials, outcomes), *_extra(replicates, outcomes)):
        with pa.ipc.new_stream(sink := io.BytesIO(), table.schema, options=options) as file:
            file.write_table(table)
        files[name] = sink.getvalue()
    return Batch(replicates, files, time.perf_counter() - started)


def _tabulate(
    scenario: Scenario, trials: list[Trial], outcomes: list[Outcome]
) -> Iterator[tuple[str, pa.Table]]:
    """A small river is empty in most years, so rows of zeros are left out until `in_full`."""
    years, replicate = np.array(scenario.census_years), np.array([x.replicate for x in trials])
    measures = {measure.name: measure for measure in scenario.measures}
    lengths = np.array([len(one.censuses) for one in outcomes])
    whose, when = np.nonzero(np.arange(len(years)) < lengths[:, None])
    given = np.concatenate([one.censuses for one in outcomes]).T.copy()
    if not (kept := given.any(axis=0)).all():
        given, whose, when = given.compress(kept, axis=1), whose[kept], when[kept]
    values = dict(zip(measures, given, strict=True))
    columns = {"replicate": replicate[whose], "year": years[when]}
    absent, nested = scenario.absent_measures, scenario.uncertainty.nested
    for name in (name for name in values if name not in absent):
        fits = measures[name].whole and values[name].max(initial=0) < _MOST_WHOLE
        columns[name] = values[name].astype(np.int64) if fits else values[name]
    columns["capped"] = values["total"] > scenario.max_fish
    # A column is quicker to save if it says that it has no nulls.
    fields = [pa.field(name, pa.from_numpy_dtype(x.dtype), False) for name, x in columns.items()]
    yield TRAJECTORIES, pa.table(columns, schema=pa.schema(fields))

    def first_year(test: Callable[[NDArray[Any]], NDArray[np.bool_]], measure: str) -> pa.Array:
        by_year = np.zeros((len(trials), len(years)))
        by_year[whose, when] = values[measure]
        happened = test(by_year)
        return pa.array(years[happened.argmax(axis=1)], mask=~happened.any(axis=1))

    facts = {"replicate": replicate, "draw": replicate // nested.per_draw}
    facts["sequence"] = replicate // nested.repeats
    facts |= {key: [trial.drawn[key] for trial in trials] for key in trials[0].drawn}
    for x in scenario.all_thresholds:
        facts[x.column] = first_year(partial(measures[x.measure].is_below, x.below), x.measure)
    facts["first_year_capped"] = first_year(lambda total: total > scenario.max_fish, "total")
    facts |= {name: [one.facts[name] for one in outcomes] for name in outcomes[0].facts}
    yield REPLICATES, pa.table(facts)


def _extra(replicates: range, outcomes: list[Outcome]) -> Iterator[tuple[str, pa.Table]]:
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.tables):
        pairs = zip(replicates, outcomes, strict=True)
        pieces = {replicate: one.tables[name] for replicate, one in pairs if name in one.tables}
        if isinstance(first := next(iter(pieces.values())), pa.Table):
            table = pa.concat_tables(pieces.values())
        else:
            whole = {key: np.concatenate([one[key] for one in pieces.values()]) for key in first}
            table = pa.table({key: pa.array(x, from_pandas=True) for key, x in whole.items()})
        key = table.column_names[0]
        whose = np.repeat([*pieces], [len(one[key]) for one in pieces.values()])
        yield f"{name}.parquet", table.add_column(0, "replicate", [whose])


def in_full(rows: pa.Table, replicates: range, years: range) -> pa.Table:
    """A batch's trajectories, with a row for every replicate and year."""
    if len(rows) == (size := len(replicates) * len(years)):
        return rows
    replicate, year, *columns = (column.to_numpy() for column in rows.columns)
    places = (replicate - replicates.start) * len(years) + year - years.start
    full = [np.arange(replicates.start, replicates.stop).repeat(len(years))]
    full.append(np.tile(years, len(replicates)))
    nothing = np.zeros(size)  # which many columns share
    for column in columns:
        if column.any():
            full.append(np.zeros(size, column.dtype))
            full[-1][places] = column
        else:
            full.append(nothing.view(column.dtype)[:size])
    return pa.table(full, schema=rows.schema)
