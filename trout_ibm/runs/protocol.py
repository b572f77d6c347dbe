"""All that a life cycle must provide to get seeds, threads, Dask, the store and sweeps."""

import inspect
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import singledispatch
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from trout_ibm.engine.sources import checksums
from trout_ibm.scenario.base import Scenario


class Trial(NamedTuple):
    """What sets one replicate apart from the others."""

    replicate: int
    drawn: Mapping[str, float]  # this replicate's values of the uncertain keys
    fish_seed: np.random.SeedSequence
    environment_seed: np.random.SeedSequence
    stop: threading.Event  # once set, the outcome is discarded: return soon
    row: int | None = None  # of the table of draws, if there is one


@dataclass(frozen=True)
class Outcome:
    """One replicate's results."""

    # A row per census and a column per measure.
    censuses: NDArray[np.float64]
    # Extra columns of the table of replicates; every replicate must give the same ones.
    facts: Mapping[str, float | bool] = field(default_factory=dict)
    # Extra tables, by file name and column, which any replicate may leave out.
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


class Simulator(Protocol):
    """A scenario that is checked and ready to run, from any number of threads."""

    @property
    def bytes_needed(self) -> float:
        """The most memory that one replicate can take."""

    def warm_up(self) -> None:
        """Compile, or load the compiled code."""

    def run(self, trial: Trial) -> Outcome:
        """Simulate one replicate."""


@singledispatch
def simulator_of(scenario: Scenario) -> Simulator:
    """Prepare to simulate, or raise an `InputError`. Each model registers its own."""
    raise NotImplementedError


def code_of(scenario: Scenario) -> dict[str, str]:
    """A checksum of each file of the code that a scenario's numbers rest on."""
    model = Path(inspect.getfile(simulator_of.dispatch(type(scenario))))
    simulator = model.with_name("simulator.py")  # which imports every rule, and the IPM if any
    return checksums(str(simulator if simulator.is_file() else model))
