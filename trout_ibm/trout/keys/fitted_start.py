"""Where each draw of a fit left the river: its fish, its latest year effects and its last counts.

The file is a long table with the columns `draw`, `what`, `at`, `until` and `value`. A scenario
holds the file itself, as lines of base64, so that it repeats a result without it.
"""

import base64
import io
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS, RATES, STAGES, InputError

Array = NDArray[np.float64]
_GROUPS = [f"{origin} {stage}" for origin in ORIGINS for stage in STAGES]
_NEGLIGIBLE = 0.005  # expected females in a bin
_LINE, _MOST_BYTES = 4000, 50_000_000


class States(NamedTuple):
    """Each array leads with the draw."""

    females: Array  # expected, by [origin, stage, bin]
    edges: Array  # of the bins, which all draws share
    effects: Array  # in SDs, by each of RATES; NaN for one that the fit did not have
    history: Mapping[str, Array]  # by measure: the last censuses, the latest last

    def of(self, draw: int | None) -> "States":
        """One draw's state, or the mean of them all."""

        def pick(values: Array) -> Array:
            return values.mean(axis=0) if draw is None else values[draw]

        history = {name: pick(values) for name, values in self.history.items()}
        return States(pick(self.females), self.edges, pick(self.effects), history)


def write_states(
    path: Path, *, females: Array, edges: Array, effects: Array, history: Mapping[str, Array]
) -> None:
    """Write the file, to three digits, which is far finer than the draws differ."""
    pieces = []

    def add(what: str, values: Array, kept: NDArray[np.bool_], at: Array, until: Array) -> None:
        place, draw = np.nonzero(kept.T)  # like values lie together, which halves the file
        mantissa, power = np.frexp(values[draw, place])
        columns = {
            "draw": draw.astype(np.int32),
            "what": pa.repeat(what, len(draw)),
            "at": at[place].astype(float),
            "until": until[place].astype(float),
            "value": np.ldexp(np.round(mantissa * 1024) / 1024, power).astype(np.float32),
        }
        pieces.append(pa.table(columns))

    by_group = np.asarray(females).reshape(len(females), len(_GROUPS), -1).swapaxes(0, 1)
    for group, fish in zip(_GROUPS, by_group, strict=True):
        add(group, fish, fish >= _NEGLIGIBLE, edges[:-1], edges[1:])
    yearly = {f"effect {rate}": np.asarray(effects)[:, [i]] for i, rate in enumerate(RATES)}
    for what, values in (
        yearly | {f"count {name}": rows for name, rows in history.items()}
    ).items():
        years = np.arange(1.0 - values.shape[1], 1)
        add(what, values, np.ones(values.shape, bool), years, years)
    encodings = {"draw": "DELTA_BINARY_PACKED", "value": "BYTE_STREAM_SPLIT"}
    plain = {"use_dictionary": ["what", "at", "until"], "column_encoding": encodings}
    with path.open("wb") as file:  # Arrow cannot open every path that Python can
        pq.write_table(pa.concat_tables(pieces), file, compression="zstd", **plain)


def read_file(path: Path) -> tuple[str, ...]:
    """The file as a scenario holds it."""
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is not the state.parquet of a fit.", "start.file")
    text = base64.b64encode(path.read_bytes()).decode()
    return tuple(text[start : start + _LINE] for start in range(0, len(text), _LINE))


@lru_cache(maxsize=4)
def states_in(lines: tuple[str, ...]) -> States:
    try:
        rows = pq.read_table(io.BytesIO(base64.b64decode("".join(lines)))).to_pandas()
        return _states(dict(iter(rows.groupby("what"))), rows["draw"].max() + 1)
    except (ValueError, KeyError, TypeError, OSError, pa.ArrowException):
        raise InputError(
            'state = "fitted" needs the state.parquet that `trout-ibm calibrate` wrote, and this '
            "is damaged or is another file.",
            "file",
        ) from None


def _states(tables: Mapping[str, Mapping[str, Array]], draws: int) -> States:
    fish = [tables[group][end] for group in _GROUPS if group in tables for end in ("at", "until")]
    edges = np.unique(np.concatenate([[0.0], *fish]))

    def filled(what: str, places: Array) -> Array:
        values = np.zeros((draws, len(places)))
        if what in tables:
            rows = tables[what]
            values[np.array(rows["draw"], int), np.searchsorted(places, rows["at"])] = rows["value"]
        return values

    females = np.stack([filled(group, edges[:-1]) for group in _GROUPS], axis=1)
    effects = np.hstack([filled(f"effect {rate}", np.zeros(1)) for rate in RATES])
    history = {
        what.removeprefix("count "): filled(what, np.unique(rows["at"]))
        for what, rows in tables.items()
        if what.startswith("count ")
    }
    return States(females.reshape(draws, len(ORIGINS), len(STAGES), -1), edges, effects, history)
