"""Risks, means and exact quantiles over replicates, without holding the trajectories in memory."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
import pandas as pd

from trout_ibm.runs.intervals import Array, share_interval
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Level

SUMMARY, RISK = "summary.csv", "risk.csv"
QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
_WORKING_BYTES = 4_000_000


def risks(
    scenario: Scenario, replicates: pd.DataFrame, levels: Sequence[Level] = ()
) -> pd.DataFrame:
    """By year, for these levels or else the scenario's, from when each replicate crossed them."""
    rows, draws = [], Trials(scenario).draws(replicates["replicate"])
    for level in levels or scenario.all_thresholds:
        first = replicates[level.column].to_numpy(float, na_value=np.inf)
        for year in scenario.census_years:
            crossed = first <= year
            rows.append((*level, year, crossed.mean(), *share_interval(crossed, draws)))
    return pd.DataFrame(rows, columns=[*Level._fields, "year", "probability", "lower", "upper"])


def summarise(
    pieces: Iterable[Any],
    replicates: int,
    years: range,
    measures: Sequence[str],
    scratch: Path | None,
) -> pd.DataFrame:
    """A row per year and measure, from Arrow's pieces of trajectories. They may lack rows of 0."""
    names = [*measures, "capped"]
    found = np.zeros((len(years), len(names), 2 + len(QUANTILES)))
    for year, some, values in _regroup(pieces, years, names, scratch):
        found[year, some] = _statistics(values, replicates)
    table = pd.DataFrame(np.concatenate(found[:, :-1]), columns=["mean", "sd", *QUANTILES])
    table.insert(0, "year", np.repeat(years, len(measures)))
    table.insert(1, "measure", [*measures] * len(years))
    return table.assign(
        capped=np.rint(replicates * found[:, -1, 0]).astype(int).repeat(len(measures))
    )


def _regroup(
    pieces: Iterable[Any], years: range, names: list[str], scratch: Path | None
) -> Iterator[tuple[int, slice, Array]]:
    """Turn all the years of a few replicates into one year of all that are not empty, by a file."""
    with SpooledTemporaryFile(_WORKING_BYTES, dir=str(scratch) if scratch else None) as file:
        places = []  # by piece: its place in the file, the names that it has, and its years' ends
        for piece in pieces:
            columns = [piece[name].to_numpy(False) for name in names]
            used = np.flatnonzero([column.any() for column in columns])
            values = np.array([columns[n] for n in used], float).reshape(len(used), len(piece))
            when = np.where((values != 0).any(axis=0), piece["year"].to_numpy() - years.start, -1)
            order = np.argsort(when, kind="stable")[np.count_nonzero(when < 0) :]
            ends = when[order].searchsorted(range(len(years) + 1))
            places.append((file.tell(), used, ends))
            file.writelines(values.take(order[a:b], 1).data for a, b in pairwise(ends) if a < b)
        for year, size in enumerate(np.diff(sum(ends for *_, ends in places))):
            at_once = max(1, _WORKING_BYTES // (8 + 8 * size))
            for first in range(0, len(names), at_once):
                cells, column = np.zeros((min(at_once, len(names) - first), size + 1)), 0
                for start, used, ends in places:
                    if n := ends[year + 1] - ends[year]:
                        low, high = used.searchsorted((first, first + at_once))
                        file.seek(start + 8 * (len(used) * ends[year] + low * n))
                        found = np.frombuffer(file.read(8 * (high - low) * n)).reshape(-1, n)
                        cells[used[low:high] - first, column : (column := column + n)] = found
                cells[:, -1] = np.nan
                yield year, slice(first, first + at_once), cells


def _statistics(cells: Array, replicates: int) -> Array:
    """Of rows that have one NaN too many, and lack zeros. The quantiles are R's default kind."""
    cells.sort(axis=1)
    zeros, gaps = replicates + 1 - cells.shape[1], np.isnan(cells)
    negative, known = np.array([row.searchsorted((0, np.nan)) for row in cells]).T[..., None]
    n, cells[gaps] = known + zeros, 0
    position = (n - 1) * np.array(list(QUANTILES.values()))
    ranks = np.array([np.floor(position), np.ceil(position)], int)
    places = np.select([ranks < negative, ranks < negative + zeros], [ranks, -1], ranks - zeros)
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
