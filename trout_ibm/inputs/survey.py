"""A survey of trout, with a fish or a count per row, as the females that the model starts from."""

import difflib
from dataclasses import dataclass
from os import PathLike
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import STAGES, InputError, Origin, Stage
from trout_ibm.inputs.cells import quote
from trout_ibm.inputs.column import Column, LengthUnit
from trout_ibm.inputs.headings import fold
from trout_ibm.inputs.numerals import Decimal
from trout_ibm.inputs.table import DataTable, read_table

Unsexed = Literal["female", "half"]
UNKNOWN_AGE = -1
MAX_AGE = 100
MAX_COUNT = 10**9

_NAMES = {
    "length": ("length_mm", "length", "fork_length", "total_length", "body_length", "lengde"),
    "stage": ("stage", "life_stage", "stadium"),
    "count": ("count", "counts", "n", "females", "freq", "frequency", "abundance", "antall"),
    "origin": ("origin", "opphav"),
    "age": ("age", "alder"),
    "sex": ("sex", "gender", "kjønn"),
}
_UNITS = {"count": ("fish", "females", "individuals", "n"), "age": ("years", "year", "y", "år")}
# Each could be a count, or the fish's own number.
_MAYBE_COUNTS = ("number", "numbers", "num", "total", "individuals", "numberoffish", "nfish")
_STAGES: dict[str, Stage] = {stage: stage for stage in STAGES} | {
    spelling: stage
    for stage in STAGES
    for plural in (stage, stage.replace("first", "first_time"))
    for spelling in (plural, plural.replace("s_", "_").removesuffix("s"))
}
_ORIGINS: dict[str, Origin] = {"wild": "wild", "stocked": "stocked", "hatchery": "stocked"}
_SEXES = {
    **dict.fromkeys(("female", "f", "females", "hunn"), "female"),
    **dict.fromkeys(("male", "m", "males", "hann"), "male"),
    **dict.fromkeys(("unknown", "u", "?", "ukjent"), "unknown"),
}


@dataclass(frozen=True)
class Survey:
    """The rows that hold at least one female."""

    lengths_mm: tuple[float, ...]
    stages: tuple[Stage, ...]
    origins: tuple[Origin, ...]
    ages: tuple[int, ...]
    counts: tuple[int, ...]
    notes: tuple[str, ...]


def read_survey(
    path: str | PathLike[str],
    *,
    longest_mm: float,
    length_unit: LengthUnit | None = None,
    unsexed: Unsexed | None = None,
    sheet: str | None = None,
    decimal: Decimal | None = None,
    missing_value: float | None = None,
) -> Survey:
    """Read the columns length and stage, and any of count, origin, age and sex."""
    expect = [name for names in _NAMES.values() for name in names]
    table = read_table(
        path, expect=expect, sheet=sheet, decimal=decimal, missing_value=missing_value
    )
    length, stage = (table.column(*_NAMES[name]) for name in ("length", "stage"))
    count, origin, age, sex = _optional_columns(table)
    lengths = length.lengths_mm(longest_mm=longest_mm, unit=length_unit)
    stages = np.array(stage.choices(_STAGES), dtype=str)
    origins = np.array(origin.choices(_ORIGINS) if origin else ["wild"] * len(table), dtype=str)
    counts = _counts(table, count)
    if sex or unsexed:
        counts = _females(table, sex, unsexed, counts, np.lexsort((lengths, origins, stages)))
    kept, juvenile = counts > 0, np.char.startswith(stages, "juveniles")
    if length_unit is None and length.unit in ("", "mm"):
        _check_not_centimetres(length, lengths, kept & juvenile, kept & ~juvenile, longest_mm)
    if origin:
        _check_no_stocked_juveniles(origin, kept & juvenile & (origins == "stocked"))
    if not kept.any():
        table.note("holds no females, so the run starts with none.")
    elif not origin:
        table.note("has no column origin, so all fish were taken for wild.")
    columns = (lengths, stages, origins, _ages(table, age), counts)
    lengths_mm, by_stage, by_origin, ages, numbers = (tuple(c[kept].tolist()) for c in columns)
    return Survey(lengths_mm, by_stage, by_origin, ages, numbers, table.notes)


def _optional_columns(table: DataTable) -> list[Column | None]:
    """Find count, origin, age and sex. A misspelt one would change the population unseen."""
    found = {name: table.find(*_NAMES[name]) for name in ("count", "origin", "age", "sex")}
    absent = [name for name, column in found.items() if column is None]
    for column in table.unused():
        word = fold(column.heading)
        meant = difflib.get_close_matches(word, absent, n=1, cutoff=0.8)
        meant += [name for name in absent if name in column.words]
        meant += ["count"] if word in _MAYBE_COUNTS and "count" in absent else []
        if meant and word not in ("county", "country"):
            unit = ", and give it in years" if meant[0] == "age" else ""
            raise InputError(
                f"{table.source}: is the column {quote(column.heading)} the {meant[0]}? "
                f"If so, name it {meant[0]}{unit}. If not, give it another name or remove it."
            )
    for name, units in _UNITS.items():
        if (measure := found[name]) and measure.unit and fold(measure.unit) not in units:
            raise InputError(
                f"{table.source}: the column {quote(measure.heading)} must be in {units[0]}. "
                f"Convert it if need be, and name it {name}."
            )
    return list(found.values())


def _counts(table: DataTable, count: Column | None) -> NDArray[np.int64]:
    if count is None:
        return np.ones(len(table), dtype=np.int64)
    return count.numbers(whole=True, at_least=0, at_most=MAX_COUNT).astype(np.int64)


def _ages(table: DataTable, age: Column | None) -> NDArray[np.int64]:
    if age is None:
        return np.full(len(table), UNKNOWN_AGE)
    ages = age.numbers(missing=True, whole=True, at_least=1, at_most=MAX_AGE)
    return np.nan_to_num(ages, nan=UNKNOWN_AGE).astype(np.int64)


def _females(
    table: DataTable,
    sex: Column | None,
    unsexed: Unsexed | None,
    counts: NDArray[np.int64],
    by_stage_and_length: NDArray[np.intp],
) -> NDArray[np.int64]:
    """Each row's females. Taking every second unsexed fish keeps their stages and lengths."""
    given = sex.choices(_SEXES, missing=True) if sex else [None] * len(table)
    sexes = np.array([one or "unknown" for one in given], dtype=str)
    unknown = np.where(sexes == "unknown", counts, 0)
    if sex and unknown.any() and unsexed is None:
        raise sex.error(
            int(np.flatnonzero(unknown)[0]),
            'gives no sex, and the model counts females. Set unsexed = "half" to take every '
            'second such fish for a female, or unsexed = "female" to take them all.',
        )
    taken = unknown.copy()
    if unsexed == "half":
        so_far = np.cumsum(unknown[by_stage_and_length])
        taken[by_stage_and_length] = np.diff((so_far + 1) // 2, prepend=0)
    if males := counts[sexes == "male"].sum():
        table.note(f"left out the males ({males:,} fish), as the model counts females.")
    if unknown.any():
        table.note(f"took {taken.sum():,} of {unknown.sum():,} unsexed fish for females.")
    return np.where(sexes == "female", counts, taken)


def _check_not_centimetres(
    column: Column,
    lengths: NDArray[np.float64],
    river: NDArray[np.bool_],
    lake: NDArray[np.bool_],
    longest_mm: float,
) -> None:
    """No lake fish is a tenth of the longest. A juvenile may be tiny, but not most of them."""
    suspects = lake & (lengths <= longest_mm / 10)
    if river.any() and np.median(lengths[river]) <= longest_mm / 50:
        suspects |= river & (lengths <= longest_mm / 50)
    for index in np.flatnonzero(suspects)[:1]:
        raise column.error(
            int(index),
            "is too short for its stage in mm, and looks like centimetres (cm). Correct it, "
            'head the column length_cm if all are in cm, or confirm with length_unit = "mm".',
        )


def _check_no_stocked_juveniles(origin: Column, found: NDArray[np.bool_]) -> None:
    for index in np.flatnonzero(found)[:1]:
        raise origin.error(
            int(index),
            "is not allowed for a juvenile. Stocked fish are released as smolts, and are first "
            "counted as subadults. Change the stage or the origin.",
        )
