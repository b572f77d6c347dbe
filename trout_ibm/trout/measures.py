"""What a trout census counts. The compiled code fills in a row of these for each origin."""

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS, STAGES
from trout_ibm.runs.measure import Measures

_COUNTED = Measures()
_declare = _COUNTED.declare
_STAGE_LABELS = {
    "juveniles_above": "Juveniles above the dam",
    "juveniles_below": "Juveniles below the dam",
    "subadults": "Subadults",
    "first_spawners_above": "First-time spawners above the dam",
    "first_spawners_below": "First-time spawners below the dam",
    "resting": "Resting adults",
    "repeat_spawners_above": "Repeat spawners above the dam",
    "repeat_spawners_below": "Repeat spawners below the dam",
}

IN_STAGE = tuple(
    _declare(stage, f"{_STAGE_LABELS[stage]} (females)", by_origin=stage == "subadults")
    for stage in STAGES
)
TOTAL = _declare("total", "All females, age 1 and up", by_origin=True)
SPAWNERS = _declare("spawners", "Spawners (females)", by_origin=True)
ADULTS = _declare("adults", "Adults (females)", by_origin=True)
LARGE = _declare("large", "Large fish (females)", by_origin=True)
SPAWNER_KG = _declare("spawner_kg", "Spawners (kg of females)", whole=False, by_origin=True)
EGGS = _declare("eggs", "Eggs of the spawners (both sexes)", whole=False, by_origin=True)
LADDER_COUNT = _declare(
    "ladder_count", "Run in the ladder (both sexes)", whole=False, by_origin=True
)
LADDER_COUNTER = _declare("ladder_counter", "Run as the counter shows it (both sexes)", whole=False)
RECRUITS = _declare("recruits", "Recruits (females a year)", step=True)
SMOLTS = _declare("smolts", "Wild smolts that reach the lake (females a year)", step=True)
RETURNS = _declare("returns", "Run before its fishery (females)", step=True, by_origin=True)

_FISHED = {"kind": "other", "step": True, "by_origin": True}
HARVESTED = _declare("harvested", "Catch (females a year)", **_FISHED)
HARVESTED_KG = _declare("harvested_kg", "Catch (kg of females a year)", whole=False, **_FISHED)
RELEASED_DEAD = _declare("released_dead", "Deaths after release (females a year)", **_FISHED)
RIVER_CATCH = _declare("river_catch", "Catch from the run (females a year)", **_FISHED)

_OTHER = {"kind": "other", "step": True}
SMALL_CATCH = _declare("harvested_small", "Catch of small fish (females a year)", **_OTHER)
LARGE_CATCH = _declare("harvested_large", "Catch of large fish (females a year)", **_OTHER)
_OTHER = {**_OTHER, "whole": False}
SMALL_KG = _declare("harvested_small_kg", "Catch of small fish (kg of females a year)", **_OTHER)
LARGE_KG = _declare("harvested_large_kg", "Catch of large fish (kg of females a year)", **_OTHER)
RELEASED = _declare("smolts_released", "Smolts released (both sexes, a year)", **_OTHER)
CLOSED = _declare("closed", "Fishery closed (share of years)", **_OTHER)

CENSUS_SHAPE = (len(ORIGINS), len(_COUNTED))

MEASURES = (
    *_COUNTED,
    *(
        one._replace(name=f"{origin}_{one.name}", label=f"{origin.title()}: {one.label.lower()}")
        for origin in ORIGINS
        for one in _COUNTED
        if one.by_origin
    ),
)
COLUMNS = {measure.name: column for column, measure in enumerate(MEASURES)}
_OF_THE_STEP = np.flatnonzero([measure.step for measure in MEASURES])


def source_of(name: str) -> tuple[int, list[bool]]:
    """The column of the census that a measure comes from, and whether it counts each origin."""
    origin, _, rest = name.partition("_")
    apart = origin in ORIGINS
    return COLUMNS[rest if apart else name], [one == origin or not apart for one in ORIGINS]


def _place(name: str) -> int:
    """In a census's row for each origin, and then one for both, laid end to end."""
    column, origins = source_of(name)
    return (len(ORIGINS) if all(origins) else origins.index(True)) * CENSUS_SHAPE[1] + column


_PLACES = np.array([_place(measure.name) for measure in MEASURES])


def measures_of(censuses: NDArray[np.float64]) -> NDArray[np.float64]:
    """From the censuses since year 0, by [year, origin, column], to [year, each of MEASURES]."""
    wild, stocked = censuses.transpose(1, 0, 2)
    values = np.concatenate([wild, stocked, wild + stocked], axis=1).take(_PLACES, axis=1)
    values[:1, _OF_THE_STEP] = 0  # a burn-in's last step is no part of the run
    return values
