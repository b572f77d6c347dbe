"""The tables of a finished run."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError, nearest
from trout_ibm.runs.batch import REPLICATES, TRAJECTORIES
from trout_ibm.runs.disk import intact, parquet, read_parquet
from trout_ibm.runs.files import Folder
from trout_ibm.runs.intervals import Array, Draws, share_interval
from trout_ibm.runs.record import SCENARIO
from trout_ibm.runs.seeds import Trials
from trout_ibm.runs.summary import summarise
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Level, Measure
from trout_ibm.scenario.upgrade import read_scenario

Kind = TypeVar("Kind", bound=Scenario)
SUMMARY, RISK = "summary.csv", "risk.csv"
_BLOCK_ROWS = 25_000


class Run:
    """Its tables are read from the parquet files when first asked for, and checked first."""

    def __init__(self, scenario: Scenario, store: Folder) -> None:
        self.scenario, self.store = scenario, store
        self._checksums: Mapping[str, str] = store.record["tables"]["sha256"]

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """A row for each replicate and year."""
        return self.table(TRAJECTORIES)

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row for each replicate: its parameter draw, and when it crossed each threshold."""
        return self.table(REPLICATES)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The mean and quantiles of each measure in each year."""
        return self.store.as_saved(SUMMARY, self._summary)

    @cached_property
    def risk(self) -> pd.DataFrame:
        """The chance of having been below each threshold by each year, with its 95% interval."""
        crossings = {level: self.crossings(level) for level in self.scenario.all_thresholds}
        return self.store.as_saved(RISK, partial(self._risk, crossings))

    def risk_of(self, measure: str, below: float) -> pd.DataFrame:
        """The risk table of any threshold, without running again."""
        if (named := (self.risk["measure"] == measure) & (self.risk["below"] == below)).any():
            return self.risk[named].reset_index(drop=True)
        known = {one.name: one for one in self.scenario.measures if one.has_thresholds}
        if measure not in known:
            hint = nearest(measure, list(known))
            raise InputError(f"{measure!r} is not one of {', '.join(known)}.{hint}")
        if not below > (least := known[measure].least):
            raise InputError(f"below = {below} must be above {least:g}.")
        years = np.array(self.scenario.census_years)
        fell = (known[measure].is_below(below, values[0]) for values in self.blocks([measure]))
        first = [np.where(one.any(axis=1), years[one.argmax(axis=1)], np.inf) for one in fell]
        return self._risk({Level(measure, float(below)): np.concatenate(first)})

    def crossings(self, level: Level) -> Array:
        """When each replicate first fell below one of the scenario's thresholds. Never is inf."""
        return self.replicates[level.column].to_numpy(float, na_value=np.inf)

    @cached_property
    def measures(self) -> list[Measure]:
        """Those that the run was saved with, whatever the model has gained since."""
        known = {measure.name: measure for measure in self.scenario.measures}
        with parquet(self._checked(TRAJECTORIES)) as file:
            return [known[name] for name in file.schema_arrow.names if name in known]

    @cached_property
    def draws(self) -> Draws:
        """Which replicates share a parameter draw, and so are not independent."""
        return Trials(self.scenario).draws(self.replicates["replicate"])

    def has(self, name: str) -> bool:
        return name in self._checksums

    def table(self, name: str) -> pd.DataFrame:
        return read_parquet(self._checked(name))

    def blocks(self, measures: Sequence[str]) -> Iterator[Array]:
        """Yield values[measure, replicate, year], for some replicates at a time."""
        saved = [measure.name for measure in self.measures]
        columns = [self.scenario.absent_measures.get(name, name) for name in measures]
        if lacking := [name for name in columns if name and name not in saved]:
            raise InputError(
                f"{self.store.place} was saved before the model had {lacking[0]}. Run it again "
                f"into a new folder to get that. It has: {', '.join(saved)}."
            )
        years = len(self.scenario.census_years)
        rows, read = years * max(1, _BLOCK_ROWS // years), [*{x or "year" for x in columns}]
        with parquet(self._checked(TRAJECTORIES)) as file:
            for batch in file.iter_batches(rows, columns=read, use_threads=False):
                block = [batch[x].to_numpy(False) if x else np.zeros(len(batch)) for x in columns]
                yield np.array(block, float).reshape(len(columns), -1, years)

    def _summary(self) -> pd.DataFrame:
        names, years = [measure.name for measure in self.measures], self.scenario.census_years
        with parquet(self._checked(TRAJECTORIES)) as file:
            pieces = file.iter_batches(_BLOCK_ROWS, use_threads=False)
            return summarise(pieces, len(self.replicates), years, names, None)

    def _risk(self, crossings: Mapping[Level, Array]) -> pd.DataFrame:
        rows = [
            (*level, year, np.mean(first <= year), *share_interval(first <= year, self.draws))
            for level, first in crossings.items()
            for year in self.scenario.census_years
        ]
        return pd.DataFrame(rows, columns=[*Level._fields, "year", "probability", "lower", "upper"])

    def _checked(self, name: str) -> Path:
        if not intact(self.store.path, {name: self._checksums[name]}):
            place = self.store.place
            raise InputError(
                f"{place / name} is missing or has changed since it was written. "
                f"To compute it again: trout-ibm run {place} --out {place} --resume"
            )
        return self.store.path / name


def saved_scenario(folder: Folder, schemas: Mapping[str, type[Kind]]) -> Kind:
    """The scenario that a folder's results came from."""
    if not intact(folder.path, {SCENARIO: folder.record.get("scenario_sha256", "")}):
        raise InputError(
            f"{folder.place / SCENARIO} is missing or has been edited, so it may not be the "
            "scenario of these results. Restore it, or run the scenario into a new folder."
        )
    values = read_scenario((folder.path / SCENARIO).read_text(encoding="utf-8"))
    if values["model"] not in schemas:
        raise InputError(f"{folder.path} holds results of the {values['model']} model.")
    scenario = schemas[values["model"]].parse(values)
    # An older folder does not say which keys were the user's, so none is held against them.
    return scenario.with_built_in_keys(folder.record.get("built_in_keys", vars(scenario)))


def saved_keys(folder: Folder) -> set[str]:
    """The keys that the model had when a folder's scenario was saved."""
    path = folder.path / (SCENARIO if SCENARIO in folder.record["files"] else f"runs/1/{SCENARIO}")
    return set(_names(tomllib.loads(path.read_text(encoding="utf-8"))))


def _names(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Those of its tables too, since an empty one may be a key."""
    for name, value in table.items():
        yield prefix + name
        yield from _names(value, f"{prefix}{name}.") if isinstance(value, dict) else ()
