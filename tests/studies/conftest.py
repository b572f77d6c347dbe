"""A toy model whose risks and means are known exactly, and a trout population that runs fast."""

from functools import cache, partial
from typing import Literal

import numpy as np
import pytest

import trout_ibm
from ipm_reference.parameters import key
from trout_ibm.catalogue import SCHEMAS
from trout_ibm.engine.seeds import for_numpy
from trout_ibm.model import simulator_of
from trout_ibm.runs.protocol import Outcome, Simulator
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Measure


class Toy(Scenario):
    """Lost in the last year with chance `danger`. The catch is 100 × the year's luck + 10 b."""

    model: Literal["toy"] = key("toy", "The life cycle")
    years: int = key(3, "Steps", ge=1)
    a: float = key(0.5, "The main threat", ge=0, le=1)
    b: float = key(0.0, "The lesser threat", ge=0, le=1)
    nets: int = key(0, "Each adds 0.2 to the chance", ge=0, le=4)
    bowl: bool = key(False, "The threat is least at a = 0.5")

    @property
    def danger(self):
        return 0.6 * ((2 * self.a - 1) ** 2 if self.bowl else self.a) + 0.3 * self.b + self.nets / 5

    @property
    def measures(self):
        return Measure("total", "Fish", "fish"), Measure(
            "catch", "Catch", whole=False, kind="other"
        )


@simulator_of.register(Toy)
class ToySimulator(Simulator):
    bytes_needed = 1.0
    simulated = 0
    interrupt_at = None

    def __init__(self, scenario):
        self.as_drawn = cache(lambda *drawn: scenario.as_drawn(dict(drawn)))

    def warm_up(self):
        pass

    def run(self, trial):
        if ToySimulator.simulated == ToySimulator.interrupt_at:
            raise KeyboardInterrupt
        ToySimulator.simulated += 1
        toy = self.as_drawn(*trial.drawn.items())
        luck = np.random.default_rng(for_numpy(trial.environment_seed)).random()
        censuses = np.tile([50.0, 100 * luck + 10 * toy.b], (toy.years + 1, 1))
        censuses[-1, 0] = 0 if luck < toy.danger else 40
        return Outcome(censuses)


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(SCHEMAS, "toy", Toy)
    return partial(Toy, name="toy", replicates=200)


@pytest.fixture
def simulator(monkeypatch):
    """Counts the toy's replicates, and presses Ctrl-C after `interrupt_at` of them."""
    monkeypatch.setattr(ToySimulator, "simulated", 0)
    monkeypatch.setattr(ToySimulator, "interrupt_at", None)
    return ToySimulator


@pytest.fixture(scope="session")
def few_trout():
    """Overrides for a few trout and a few years."""
    start = {"start.state": "stable", "start.females": 300}
    return start | {"years": 12, "replicates": 24, "ipm.bin_mm": 10}


@pytest.fixture(scope="session")
def coarse():
    return trout_ibm.load("no-stocking", {"ipm.bin_mm": 10})
