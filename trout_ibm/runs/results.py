"""Reading a finished run."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.runs.batch import REPLICATES, TRAJECTORIES, first_year_column
from trout_ibm.runs.csv_files import read_csv
from trout_ibm.runs.disk import intact, parquet, read_parquet
from trout_ibm.runs.files import Folder
from trout_ibm.runs.intervals import Draws
from trout_ibm.runs.measure import Measure
from trout_ibm.runs.protocol import Runnable
from trout_ibm.runs.record import FORMAT_VERSION
from trout_ibm.runs.record import SCENARIO as SCENARIO
from trout_ibm.runs.risk import Level, risk_table
from trout_ibm.runs.seeds import Kind, Trials
from trout_ibm.runs.summary import summarise
from trout_ibm.scenario.upgrade import read_scenario

SUMMARY, RISK = "summary.csv", "risk.csv"
_BLOCK_ROWS = 25_000


class Results:
    """The tables of one run, read when first asked for.

    Only the parquet files are read, and checked first: a spreadsheet may have saved over the rest.
    """

    def __init__(self, scenario: Runnable, folder: Folder) -> None:
        self.scenario = scenario
        self.folder = folder
        self._checksums: Mapping[str, str] = folder.record["tables"]["sha256"]

    @cached_property
    def measures(self) -> list[Measure]:
        """Those that the run was saved with, whatever the model has gained since."""
        known = {measure.name: measure for measure in self.scenario.measures}
        if not (names := self.folder.record.get("measures")):  # format 1
            with parquet(self._checked(TRAJECTORIES)) as file:
                names = file.schema_arrow.names
        return [known[name] for name in names if name in known]

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        return self.table(TRAJECTORIES)

    @cached_property
    def replicates(self) -> pd.DataFrame:
        return self.table(REPLICATES)

    @cached_property
    def draws(self) -> Draws:
        """Which replicates share a parameter draw, and so are not independent."""
        return Trials(self.scenario).draws(self.replicates["replicate"])

    @cached_property
    def risk(self) -> pd.DataFrame:
        if (saved := as_saved(self.folder, RISK)) is not None:
            return saved
        years, thresholds = self.scenario.census_years, self.scenario.thresholds
        return risk_table(years, self.replicates, self.draws, thresholds)

    def risk_of(self, level: Level) -> pd.DataFrame:
        """The risk table of any threshold."""
        named = (self.risk["measure"] == level.measure) & (self.risk["below"] == level.below)
        if named.any():
            return self.risk[named].reset_index(drop=True)
        years = np.array(self.scenario.census_years)
        measure = next(one for one in self.scenario.measures if one.name == level.measure)
        below = (measure.is_below(level.below, x[0]) for x, _ in self.blocks([level.measure]))
        first = [np.where(one.any(axis=1), years[one.argmax(axis=1)], np.nan) for one in below]
        crossings = pd.DataFrame({first_year_column(level): np.concatenate(first)})
        return risk_table(self.scenario.census_years, crossings, self.draws, [level])

    @cached_property
    def summary(self) -> pd.DataFrame:
        if (saved := as_saved(self.folder, SUMMARY)) is not None:
            return saved
        names = [measure.name for measure in self.measures]
        scratch = None if self.folder.record["complete"] else self.folder.path
        return summarise(self.scenario.census_years, self.measures, self.blocks(names), scratch)

    def has(self, name: str) -> bool:
        return name in self._checksums

    def table(self, name: str) -> pd.DataFrame:
        return read_parquet(self._checked(name))

    def blocks(
        self, measures: Sequence[str]
    ) -> Iterator[tuple[NDArray[np.float64], NDArray[np.bool_]]]:
        """Yield values[measure, replicate, year] and capped[replicate, year], some at a time."""
        saved = [measure.name for measure in self.measures]
        if lacking := [name for name in measures if name not in saved]:
            raise InputError(
                f"{self.folder.place} was saved before the model had {lacking[0]}. Run it again "
                f"into a new folder to get that. It has: {', '.join(saved)}."
            )
        years = len(self.scenario.census_years)
        rows = years * max(1, _BLOCK_ROWS // years)
        with parquet(self._checked(TRAJECTORIES)) as file:
            columns = [*measures, "capped"]
            for batch in file.iter_batches(rows, columns=columns, use_threads=False):
                block = np.empty((len(columns), len(batch)))
                for row, name in zip(block, columns, strict=True):
                    row[:] = batch[name].to_numpy(zero_copy_only=False)
                values = block.reshape(len(columns), -1, years)
                yield values[:-1], values[-1] == 1

    def _checked(self, name: str) -> Path:
        if not intact(self.folder.path, {name: self._checksums[name]}):
            raise InputError(
                f"{self.folder.place / name} is missing or has changed since it was written. "
                f"To compute it again: trout-ibm run {self.folder.place} --out {self.folder.place} "
                "--resume"
            )
        return self.folder.path / name


def as_saved(folder: Folder, name: str) -> pd.DataFrame | None:
    """A CSV file of an earlier format, whose numbers today's rules might not give again."""
    record = folder.record
    if record["format_version"] == FORMAT_VERSION or not (folder.path / name).is_file():
        return None
    checksum = {name: record["sha256"][name]} if name in record["sha256"] else {}
    return read_csv(folder.path / name) if intact(folder.path, checksum) else None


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
    return schemas[values["model"]].parse(values)


def saved_keys(folder: Folder) -> set[str]:
    """The keys that the model had when a folder's scenario was saved."""

    def names(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
        for name, value in table.items():
            yield prefix + name
            yield from names(value, f"{prefix}{name}.") if isinstance(value, dict) else ()

    path = folder.path / (SCENARIO if SCENARIO in folder.record["files"] else f"runs/1/{SCENARIO}")
    return set(names(tomllib.loads(path.read_text(encoding="utf-8"))))
