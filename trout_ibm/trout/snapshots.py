"""Looking inside a replicate: every fish, the number of fish by length, and what rules did."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS
from trout_ibm.engine.random import Floats
from trout_ibm.engine.weights import numbers
from trout_ibm.trout.life.fish import BORN, HOME, LENGTH, SMOLTED, SPAWNINGS
from trout_ibm.trout.population import Population

LENGTH_CLASS_MM = 20
CENSUS_TRAITS = BORN | SPAWNINGS
_LENGTHS = {
    "year": pa.int64(),
    "stage": pa.utf8(),
    "length_mm": pa.int64(),
    "females": pa.float64(),
}


def census(population: Population, year: int) -> pa.Table:
    """A row for each record. The age of a starting fish may be unknown, and so null."""
    return pa.concat_tables(
        pa.table(columns) for _, columns in listed(population, population.year, year)
    )


def listed(
    population: Population, step: int, year: int
) -> Iterator[tuple[dict[int, Floats], dict[str, Any]]]:
    """The records of each origin and stage, and their columns in a census."""
    states = population.schedule.states
    for origin, stage in np.ndindex(len(ORIGINS), len(states.stages)):
        fish = population.fish(origin, stage)
        n = len(fish[LENGTH])
        columns = {
            "year": np.full(n, year),
            "length_mm": fish[LENGTH].astype(float),
            "age": _whole(step - fish[BORN]),
            "stage": pa.repeat(states.in_files[stage], n),
            "origin": pa.repeat(ORIGINS[origin], n),
            "spawnings": fish.get(SPAWNINGS, np.zeros(n)).astype(np.int64),
            "count": numbers(fish),
        }
        if states.oldest_age:  # only subadults have one
            columns["sea_age"] = _whole(step - fish.get(SMOLTED, np.full(n, np.nan)))
        if states.streams:
            here = states.reaches.index(states.stages[stage].reach or states.reaches[0])
            homes = fish.get(HOME, np.full(n, here)).astype(np.intp)
            columns["home"] = pa.array(states.streams).take(homes)
        yield fish, columns


def _whole(years: Floats) -> pa.Array:
    return pa.array(years, mask=np.isnan(years)).cast(pa.int64(), safe=False)


def lengths(population: Population, year: int) -> pa.Table:
    """Females by stage and length class, which `length_mm` gives the lower end of."""
    rows = []
    for stage, name in enumerate(population.schedule.states.in_files):
        both = [population.fish(origin, stage) for origin in range(len(ORIGINS))]
        places = np.concatenate([fish[LENGTH] for fish in both]) / LENGTH_CLASS_MM
        counts = np.bincount(places.astype(np.int64), np.concatenate([*map(numbers, both)]))
        rows += [(year, name, n * LENGTH_CLASS_MM, x) for n, x in enumerate(counts.tolist()) if x]
    return pa.Table.from_struct_array(pa.array(rows, pa.struct(_LENGTHS.items())))


def rules(diary: NDArray[Any], years: int, year_zero: int) -> dict[str, Any]:
    """For each rule, counted from 1, and each year: what managers saw, and whether it was on."""
    pages = diary[:, -years:]
    seen, on = pages["seen"].ravel(), pages["on"].ravel() == 1
    return _rows(len(diary), years, year_zero) | {"seen": seen, "on": on}


@cache
def _rows(rules: int, years: int, year_zero: int) -> dict[str, NDArray[np.intp]]:
    rule, year = np.indices((rules, years)).reshape(2, -1)
    return {"year": year_zero + year, "rule": rule + 1}
