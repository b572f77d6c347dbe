"""Means and exact quantiles over replicates, without holding the trajectories in memory."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from trout_ibm.runs.intervals import Array
from trout_ibm.scenario.measure import Measure

Cells = NDArray[np.intp]  # rows of the summary, in rising order

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
_WORKING_BYTES = 4_000_000


def summarise(
    years: range,
    measures: Sequence[Measure],
    blocks: Iterable[tuple[Array, NDArray[np.bool_]]],
    scratch: Path | None,
) -> pd.DataFrame:
    """A row per year and measure, from blocks of values[measure, replicate, year] and capped."""
    capped = np.zeros(len(years), np.int64)

    def by_cell() -> Iterator[tuple[Cells, Array]]:
        for values, marked in blocks:
            capped[:] += marked.sum(axis=0)
            year, measure = np.nonzero(np.transpose(values.any(axis=1)))  # zeros need not be kept
            yield year * len(measures) + measure, values[measure, :, year]

    rows = np.zeros((len(years) * len(measures), 2 + len(QUANTILES)))
    for cells, values in _regroup(by_cell(), len(rows), scratch):
        rows[cells] = _statistics(values)
    table = pd.DataFrame(rows, columns=["mean", "sd", *QUANTILES])
    table.insert(0, "year", np.repeat(years, len(measures)))
    table.insert(1, "measure", [measure.name for measure in measures] * len(years))
    table["capped"] = capped.repeat(len(measures))
    return table


def _regroup(
    blocks: Iterable[tuple[Cells, Array]], n_cells: int, scratch: Path | None
) -> Iterator[tuple[Cells, Array]]:
    """Turn all cells of a few replicates at a time into a few cells of all, by way of a file.

    A block names its cells, and is 0 in the others. Those that no block names share one row.
    """
    with tempfile.SpooledTemporaryFile(
        _WORKING_BYTES, dir=str(scratch) if scratch else None
    ) as file:
        places, used, total = [], np.zeros(n_cells, bool), 0
        for cells, block in blocks:
            places.append((file.tell(), cells, total, block.shape[1]))
            file.write(np.ascontiguousarray(block).tobytes())
            used[cells], total = True, total + block.shape[1]
        yield np.flatnonzero(~used), np.zeros((1, total))
        wanted, at_once = np.flatnonzero(used), max(1, _WORKING_BYTES // (8 * total))
        for first in range(0, len(wanted), at_once):
            now = wanted[first : first + at_once]
            values = np.zeros((len(now), total))
            for start, cells, column, n in places:
                low, high = cells.searchsorted((now[0], now[-1] + 1))
                file.seek(start + 8 * low * n)
                piece = np.frombuffer(file.read(8 * (high - low) * n)).reshape(-1, n)
                values[now.searchsorted(cells[low:high]), column : column + n] = piece
            yield now, values


def _statistics(cells: Array) -> Array:
    """Mean, SD and quantiles of each row, leaving out NaN. The quantiles are R's default kind."""
    cells.sort(axis=1)
    known = ~np.isnan(cells)
    n = known.sum(axis=1, keepdims=True)
    position = np.maximum(n - 1, 0) * np.array(list(QUANTILES.values()))
    low, high = (
        np.take_along_axis(cells, near(position).astype(int), axis=1)
        for near in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = cells.sum(axis=1, where=known, keepdims=True) / n
        unit = 1 + abs(mean)  # so that vast numbers can be squared
        squares = np.square((cells - mean) / unit).sum(axis=1, where=known, keepdims=True)
        sd = np.where(n > 1, unit * np.sqrt(squares / (n - 1)), np.nan)
    return np.hstack([mean, sd, low + position % 1 * (high - low)])
