"""What a trout census counts. The compiled code fills in a row for each reach and origin."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters.stages import LIFE_STAGES, ORIGINS, States
from trout_ibm.scenario.measure import Measure, Measures

COLUMNS = Measures()
_declare = COLUMNS.declare

IN_STAGE = tuple(_declare(life.name, life.noun) for life in LIFE_STAGES)

_APART = {"by_origin": True}
TOTAL = _declare("total", "All females, age 1 and up", noun="females", **_APART)
SPAWNERS = _declare("spawners", "Spawners (females)", **_APART)
ADULTS = _declare("adults", "Adults (females)", **_APART)
LARGE = _declare("large", "Large fish (females)", noun="large females", **_APART)

_AMOUNT = {**_APART, "whole": False}
SPAWNER_KG = _declare("spawner_kg", "Spawners (kg of females)", noun="kg of spawners", **_AMOUNT)
EGGS = _declare("eggs", "Eggs of the spawners (both sexes)", **_AMOUNT)
LADDER_COUNT = _declare(
    "ladder_count", "Run in the ladder (both sexes)", noun="fish in the ladder", **_AMOUNT
)
LADDER_COUNTER = _declare(
    "ladder_counter",
    "Run as the counter shows it (both sexes)",
    noun="fish on the counter",
    whole=False,
)

RECRUITS = _declare("recruits", "Recruits (females a year)", step=True)
SMOLTS = _declare("smolts", "Wild smolts that reach the lake (females a year)", step=True)
RETURNS = _declare(
    "returns", "Run before its fishery (females)", noun="returning females", step=True, **_APART
)

_FISHED = {"kind": "other", "step": True, **_APART}
HARVESTED = _declare("harvested", "Catch (females a year)", noun="females caught", **_FISHED)
HARVESTED_KG = _declare(
    "harvested_kg",
    "Catch (kg of females a year)",
    noun="kg of females caught",
    whole=False,
    **_FISHED,
)
RELEASED_DEAD = _declare(
    "released_dead", "Deaths after release (females a year)", noun="deaths after release", **_FISHED
)
RIVER_CATCH = _declare(
    "river_catch",
    "Catch from the run (females a year)",
    noun="females caught in the river",
    **_FISHED,
)

_OTHER = {"kind": "other", "step": True}
SMALL_CATCH, LARGE_CATCH = (
    _declare(
        f"harvested_{size}",
        f"Catch of {size} fish (females a year)",
        noun=f"{size} females caught",
        **_OTHER,
    )
    for size in ("small", "large")
)
_OTHER = {**_OTHER, "whole": False}
SMALL_KG, LARGE_KG = (
    _declare(
        f"harvested_{size}_kg",
        f"Catch of {size} fish (kg of females a year)",
        noun=f"kg of {size} females caught",
        **_OTHER,
    )
    for size in ("small", "large")
)
RELEASED = _declare("smolts_released", "Smolts released (both sexes, a year)", **_OTHER)
CLOSED = _declare("closed", "Fishery closed (share of years)", **_OTHER)


class Reading(NamedTuple):
    """A scenario's measures, and the cells of a census that each one adds up."""

    measures: tuple[Measure, ...]
    shape: tuple[int, int, int]  # of a census
    cells: dict[str, NDArray[np.intp]]  # as places in the flattened census
    terms: NDArray[np.intp]  # the same as rows of a measure's number and one of its cells


@cache
def reading_of(states: States) -> Reading:
    shape = len(states.reaches), len(ORIGINS), len(COLUMNS)
    census, found = np.arange(np.prod(shape)).reshape(shape), {}
    for stage in states.stages:
        column, label = (
            IN_STAGE[LIFE_STAGES.index(stage.life)],
            f"{stage.noun.capitalize()} (females)",
        )
        measure = Measure(stage.name, label, noun=stage.noun, by_origin=stage.name == "subadults")
        found[measure] = census[
            [states.reaches.index(stage.reach) if stage.reach else 0], :, column
        ]
    found |= {COLUMNS[column]: census[..., column] for column in range(len(IN_STAGE), len(COLUMNS))}
    found |= {
        _of_origin(measure, origin): cells[:, place]
        for place, origin in enumerate(ORIGINS)
        for measure, cells in found.items()
        if measure.by_origin
    }
    cells = {measure.name: places.ravel() for measure, places in found.items()}
    terms = [(number, cell) for number, places in enumerate(cells.values()) for cell in places]
    return Reading(tuple(found), shape, cells, np.array(terms))


def _of_origin(measure: Measure, origin: str) -> Measure:
    unit, of, things = measure.noun.rpartition("kg of ")
    label = f"{origin.title()}: {measure.label.lower()}"
    return measure._replace(
        name=f"{origin}_{measure.name}", label=label, noun=f"{unit}{of}{origin} {things}"
    )
