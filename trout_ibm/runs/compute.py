"""Where replicates run, how they are shared out, and the progress bar."""

import uuid
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Self

from ipm_reference.parameters import InputError
from trout_ibm.runs.batch import Batch, run_batch
from trout_ibm.runs.machine import free_memory, replicates_that_fit
from trout_ibm.runs.machine import usable_cores as usable_cores
from trout_ibm.runs.on_worker import run_on_worker
from trout_ibm.runs.progress import Bar, say
from trout_ibm.runs.protocol import Simulator, code_of, simulator_of
from trout_ibm.runs.workers import Workers
from trout_ibm.scenario.base import Scenario

_BATCH_SECONDS = 0.5  # about what an interruption loses on each thread
_BATCH_ROWS = 25_000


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

    def batches(
        self, scenario: Scenario, simulator: Simulator, gaps: list[range]
    ) -> Generator[Batch, None, None]:
        """Run these replicates, and yield them as they finish. Close the iterator to stop."""
        workers = Workers(self.threads_for(scenario, simulator), self.client, self.bar)
        work = partial(run_batch, scenario, simulator, stop=workers.stop)
        if self.client is not None:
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
