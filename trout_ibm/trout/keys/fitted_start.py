"""Where each draw of a fit left the river: its fish, its latest year effects and its last counts.

The file is a long table with the columns `draw`, `what`, `at`, `until` and `value`. A scenario
holds the file itself, as lines of base64, so that it repeats a result without it.
"""

import base64
import io
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ipm_reference.arrays import Array
from ipm_reference.distribution import position
from ipm_reference.life.states import Detail, Fish, State
from ipm_reference.parameters import ORIGINS, RATES, InputError
from ipm_reference.parameters.stages import States as Stages

_NEGLIGIBLE = 0.002  # expected females in a bin
_LINE, _MOST_BYTES = 4000, 50_000_000


class States(NamedTuple):
    """Each array leads with the draw."""

    females: Mapping[str, Array]  # expected, by bin, as in "wild subadults age=3 home=birch"
    edges: Array  # of the bins, which all draws share
    effects: Array  # in SDs, by [place, each of RATES]; NaN for one that the fit did not have
    history: Mapping[str, Array]  # by measure: the last censuses, the latest last
    detail: tuple[int, ...] = ()  # the numbers of a `Detail`

    @classmethod
    def of_fish(cls, fish: Fish, detail: Detail, *others: Any) -> Self:
        """From arrays by [draw, home, bin], and then the other fields."""
        females: dict[str, Array] = {}
        for state, n in fish.items():
            has_home = detail.homes and not state.in_stream
            homes = [f" home={reach}" for reach in detail.states.reaches] if has_home else [""]
            females |= {f"{state.origin} {state.label}{x}": n[:, i] for i, x in enumerate(homes)}
        return cls(females, *others, detail=detail[1:])  # type: ignore[misc]

    def of(self, draw: int | None) -> Self:
        """One draw's state, or the mean of them all."""

        def pick(values: Array) -> Array:
            return values.mean(axis=0) if draw is None else values[draw]

        females = {name: pick(values) for name, values in self.females.items()}
        history = {name: pick(values) for name, values in self.history.items()}
        return self._replace(females=females, effects=pick(self.effects), history=history)

    def fish(self, stages: Stages) -> tuple[Fish, Detail]:
        """One draw's, as the IPM has them in a scenario with these stages."""
        fish: Fish = {}
        detail, bins = Detail(stages, *self.detail), len(self.edges) - 1
        for group, n in self.females.items():
            origin, name, *words = group.split()
            traits = dict(word.split("=") for word in words)
            life, reach = stages.stages[position(name, stages.names)][:2]
            home = traits.pop("home", None)
            state = State(origin, life.name, reach, **{x: int(traits[x]) for x in traits})
            homes = stages.reaches if home else ("",)
            fish.setdefault(state, np.zeros((len(homes), bins)))[position(home or "", homes)] = n
        flat = {state: n.ravel() for state, n in fish.items()}
        return flat, detail._replace(homes=detail.homes and len(stages.streams))


def write_states(states: States, path: Path) -> None:
    """Write the file, to three digits, which is far finer than the draws differ."""
    pieces = []

    def add(what: str, values: Array, at: Any, until: Array | None = None) -> None:
        """Only fish have an `until`, and their empty bins are left out."""
        kept = np.ones(values.shape, bool) if until is None else values >= _NEGLIGIBLE
        place, draw = np.nonzero(kept.T)  # like values lie together, which halves the file
        mantissa, power = np.frexp(values[draw, place])
        columns = {
            "draw": draw.astype(np.int32),
            "what": pa.repeat(what, len(draw)),
            "at": at[place].astype(float),
            "until": (at if until is None else until)[place].astype(float),
            "value": np.ldexp(np.round(mantissa * 1024) / 1024, power).astype(np.float32),
        }
        pieces.append(pa.table(columns))

    for group, fish in states.females.items():
        add(group, fish, states.edges[:-1], states.edges[1:])
    for place, rate in enumerate(RATES):
        add(f"effect {rate}", states.effects[..., place], np.arange(states.effects.shape[1]))
    add("detail", np.array([states.detail], float), np.arange(len(states.detail)))
    for name, values in states.history.items():
        add(f"count {name}", values, np.arange(1 - values.shape[1], 1))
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
        file = io.BytesIO(base64.b64decode("".join(lines)))
        rows = pq.ParquetFile(file, read_dictionary=["what"]).read().to_pandas()
        return _states(dict(iter(rows.groupby("what", observed=True))), rows["draw"].max() + 1)
    except (ValueError, KeyError, TypeError, OSError, pa.ArrowException):
        raise InputError(
            'state = "fitted" needs the state.parquet that `trout-ibm calibrate` wrote, and this '
            "is damaged or is another file.",
            "file",
        ) from None


def _states(tables: Mapping[str, Mapping[str, Array]], draws: int) -> States:
    groups = [what for what in tables if what.split()[0] in ORIGINS]
    ends = (np.unique(tables[group][end]) for group in groups for end in ("at", "until"))
    edges = np.unique(np.concatenate([[0.0], *ends]))

    def filled(what: str, places: Array) -> Array:
        values = np.zeros((draws, len(places)))
        if what in tables:
            rows = tables[what]
            values[np.array(rows["draw"], int), np.searchsorted(places, rows["at"])] = rows["value"]
        return values

    females = {group: filled(group, edges[:-1]) for group in groups}
    places = np.unique(tables[f"effect {RATES[0]}"]["at"])
    effects = np.dstack([filled(f"effect {rate}", places) for rate in RATES])
    history = {
        what.removeprefix("count "): filled(what, np.unique(rows["at"]))
        for what, rows in tables.items()
        if what.startswith("count ")
    }
    detail = tuple(map(int, tables["detail"]["value"])) if "detail" in tables else ()
    return States(females, edges if groups else np.arange(2.0), effects, history, detail)
