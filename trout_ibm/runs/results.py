"""What follows from the files of a run: its scenario, risks, summary and shares of variance."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import pairwise
from tempfile import SpooledTemporaryFile
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.runs.disk import intact
from trout_ibm.runs.files import Folder
from trout_ibm.runs.intervals import Array, Draws, share_interval
from trout_ibm.runs.record import SCENARIO
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Level
from trout_ibm.scenario.upgrade import read_scenario

if TYPE_CHECKING:  # A result calls its model's views, which need only its type in return.
    from trout_ibm.studies.run import Result as Result
else:
    Result = Any

Kind = TypeVar("Kind", bound=Scenario)
SUMMARY, RISK = "summary.csv", "risk.csv"
QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
_WORKING_BYTES, _BOOTSTRAPS = 4_000_000, 1000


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


def risks(
    scenario: Scenario, replicates: pd.DataFrame, levels: Sequence[Level] = ()
) -> pd.DataFrame:
    """By year, for these levels or else the scenario's, from when each replicate crossed them."""
    rows, draws = [], Trials(scenario).draws(replicates["replicate"])
    for level in levels or scenario.all_thresholds:
        first = replicates[level.column].to_numpy(float, na_value=np.inf)
        for year in (years := scenario.census_years):
            if year == years.start or year in first:  # or it is as in the year before
                chance = np.mean(first <= year), *share_interval(first <= year, draws)
            rows.append((*level, year, *chance))
    return pd.DataFrame(rows, columns=[*Level._fields, "year", "probability", "lower", "upper"])


class Summary(ExitStack):
    """Means and exact quantiles by year and measure, without holding the trajectories in memory.

    A scratch file turns all the years of a few replicates into one year of all that are not empty.
    """

    def __init__(self, years: range, measures: list[str], scratch: str | None = None) -> None:
        super().__init__()
        self._years, self._names = years, [*measures, "capped"]
        self._file = self.enter_context(SpooledTemporaryFile(_WORKING_BYTES, dir=scratch))  # noqa: SIM115
        # Of each piece: its place in the file, the names that are not all 0, and its years' ends.
        self._pieces: list[tuple[int, Any, Any]] = []

    def add(self, piece: Any) -> None:
        """Some trajectories, in an Arrow table that may lack rows of 0."""
        columns = [piece[name].to_numpy(False) for name in self._names]
        used = np.flatnonzero([column.any() for column in columns])
        values = np.array([columns[n] for n in used], float).reshape(len(used), len(piece))
        when = np.where(values.any(axis=0), piece["year"].to_numpy() - self._years.start, -1)
        order = np.argsort(when.astype(np.int16), kind="stable")[np.count_nonzero(when < 0) :]
        ends = when[order].searchsorted(range(len(self._years) + 1))
        self._pieces.append((self._file.tell(), used, ends))
        self._file.writelines(values.take(order[a:b], 1).data for a, b in pairwise(ends) if a < b)

    def table(self, replicates: int) -> pd.DataFrame:
        years, measures, names = self._years, self._names[:-1], range(len(self._names))
        found = np.zeros((len(years), len(names), 2 + len(QUANTILES)))
        for year, size in enumerate(np.diff(sum(ends for *_, ends in self._pieces))):
            at_once = max(1, _WORKING_BYTES // (8 + 8 * size))
            for some in (names[first : first + at_once] for first in names[::at_once]):
                found[year, some] = _statistics(self._cells(year, some, size), replicates)
        table = pd.DataFrame(np.concatenate(found[:, :-1]), columns=["mean", "sd", *QUANTILES])
        table.insert(0, "year", np.repeat(years, len(measures)))
        table.insert(1, "measure", measures * len(years))
        capped = np.rint(replicates * found[:, -1, 0]).astype(int)
        return table.assign(capped=capped.repeat(len(measures)))

    def _cells(self, year: int, names: range, size: int) -> Array:
        """A row for each of some names: its `size` values in that year, and a NaN."""
        cells, column = np.zeros((len(names), size + 1)), 0
        for start, used, ends in self._pieces:
            if n := ends[year + 1] - ends[year]:
                low, high = used.searchsorted((names.start, names.stop))
                self._file.seek(start + 8 * (len(used) * ends[year] + low * n))
                read = np.frombuffer(self._file.read(8 * (high - low) * n)).reshape(-1, n)
                cells[used[low:high] - names.start, column : column + n] = read
                column += n
        cells[:, -1] = np.nan
        return cells


def _statistics(cells: Array, replicates: int) -> Array:
    """Of rows that have one NaN too many, and lack zeros. The quantiles are R's default kind."""
    cells.sort(axis=1)
    zeros, gaps = replicates + 1 - cells.shape[1], np.isnan(cells)
    negative, known = np.array([row.searchsorted((0, np.nan)) for row in cells]).T[..., None]
    n, cells[gaps] = known + zeros, 0
    position = (n - 1) * np.array(list(QUANTILES.values()))
    ranks = np.array([np.floor(position), np.ceil(position)], int)
    places = np.where(
        ranks < negative, ranks, np.where(ranks < negative + zeros, -1, ranks - zeros)
    )
    low, high = np.take_along_axis(cells[None], places, axis=2)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = cells.sum(axis=1, keepdims=True) / n
        unit = 1 + abs(mean)  # so that vast numbers can be squared
        cells -= mean
        cells /= unit
        cells[gaps] = 0
        squares = np.square(cells, out=cells).sum(axis=1, keepdims=True)
        sd = unit * np.sqrt((squares + zeros * (mean / unit) ** 2) / np.where(n > 1, n - 1, np.nan))
    return np.hstack([mean, sd, np.where(n, low + position % 1 * (high - low), np.nan)])


def variance_shares(results: Result) -> pd.DataFrame:
    """A row per outcome and source, with the share of the variance and its 95% interval.

    The components are those of a nested analysis of variance, and the interval is a bootstrap
    over parameter draws. It is empty unless the design is nested and has several draws.
    """
    scenario, nested, rows = results.scenario, results.scenario.uncertainty.nested, []
    if nested.per_draw > 1 and np.ptp(draws := results.draws[:: nested.per_draw]) > 0:
        last, outcomes = scenario.census_years[-1], {}
        for level in scenario.thresholds:
            name = f"Years to {level.measure} below {level.below:g} (never counts as {last + 1})"
            outcomes[name] = np.minimum(results.crossings(level), last + 1)
        final = np.concatenate([total[0, :, -1] for total in results.blocks(["total"])])
        outcomes[f"log(1 + total) in year {last}"] = np.log1p(final)
        for name, values in outcomes.items():
            if np.ptp(values) > 0:
                design = values.reshape(-1, nested.sequences, nested.repeats)
                rows += [(name, *row) for row in split_variance(design, scenario.seed, draws)]
    return pd.DataFrame(rows, columns=["outcome", "source", "share", "lower", "upper"])


def split_variance(
    values: Array, seed: int, rows: Draws | None = None
) -> list[tuple[str, float, float, float]]:
    """Split the variance of values[draw, sequence, repeat]. Levels of one member are merged.

    Draws that took the same one of a table's `rows` are resampled together.
    """
    draws, sequences, repeats = values.shape
    sources = ["parameters", "years", "demographic chance"]
    if sequences == 1:
        sources, values = ["parameters and years", sources[2]], values[:, 0]
    elif repeats == 1:
        sources, values = [sources[0], "years and demographic chance"], values[:, :, 0]

    # From the innermost level out: each one's variance within a draw, less what the inner adds.
    within: list[Array] = []
    spill = np.zeros(draws)
    while values.ndim > 1:
        spread = values.var(axis=-1, ddof=1).reshape(draws, -1).mean(axis=1)
        within.insert(0, spread - spill)
        spill, values = spread / values.shape[-1], values.mean(axis=-1)

    def shares(chosen: NDArray[np.int64]) -> Array:
        between = values[chosen].var(ddof=1) - spill[chosen].mean()
        parts = np.maximum([between, *(level[chosen].mean() for level in within)], 0)
        return parts / parts.sum() if parts.any() else parts * np.nan

    generator = np.random.default_rng(seed)
    _, row = np.unique(np.arange(draws) if rows is None else rows, return_inverse=True)
    count = row.max() + 1
    times = generator.multinomial(count, np.full(count, 1 / count), _BOOTSTRAPS)
    again = [shares(np.arange(draws).repeat(each[row])) for each in times]
    lower, upper = np.nanquantile(again, [0.025, 0.975], axis=0)
    return list(zip(sources, shares(np.arange(draws)), lower, upper, strict=True))
