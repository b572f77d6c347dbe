"""All that a life cycle must provide to get seeds, threads, Dask, the store and sweeps."""

import inspect
import threading
from collections.abc import Iterator, Mapping, Sequence
from functools import singledispatch
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from trout_ibm.engine.seeds import Seed
from trout_ibm.engine.sources import checksums
from trout_ibm.scenario.base import Scenario


class Trial(NamedTuple):
    """What sets one replicate apart from the others."""

    replicate: int
    drawn: Mapping[str, float]  # this replicate's values of the uncertain keys
    fish_seed: Seed
    environment_seed: Seed
    stop: threading.Event  # once set, the outcome is discarded: return soon
    row: int | None = None  # of the table of draws, if there is one


class Outcome(NamedTuple):
    """One replicate's results."""

    censuses: NDArray[np.float64]  # by [census, measure]. Last rows of zeros may be left out.
    # Extra columns of the table of replicates; every replicate must give the same ones.
    facts: Mapping[str, float | bool] = {}
    # Extra tables by file name, which any replicate may leave out. Each is an Arrow table or,
    # which is quicker, NumPy's arrays by name.
    tables: Mapping[str, Any] = {}


class Simulator(Protocol):
    """A scenario that is checked and ready to run, from any number of threads."""

    bytes_needed: float  # the most memory that one replicate can take

    def warm_up(self) -> None:
        """Compile, or load the compiled code."""

    def run(self, trial: Trial) -> Outcome:
        """Simulate one replicate."""

    def run_all(self, trials: Sequence[Trial]) -> Iterator[Outcome]:
        """The outcomes that `run` would give. A model may know a quicker way."""
        return map(self.run, trials)


@singledispatch
def simulator_of(scenario: Scenario) -> Simulator:
    """Prepare to simulate, or raise an `InputError`. Each model registers its own."""
    raise NotImplementedError


def code_of(scenario: Scenario) -> dict[str, str]:
    """A checksum of each file of the code that a scenario's numbers rest on."""
    model = Path(inspect.getfile(simulator_of.dispatch(type(scenario))))
    simulators = sorted(model.parent.rglob("simulator.py"))  # which import every rule, and any IPM
    return {path: x for one in simulators or [model] for path, x in checksums(str(one)).items()}
