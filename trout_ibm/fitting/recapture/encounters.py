"""Each time that a marked fish was met, from a row for each or from capture histories."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.parameters import InputError, Origin
from trout_ibm.inputs import (
    Column,
    DataTable,
    DateOrder,
    LengthUnit,
    PartialDate,
    read_table,
    words,
)
from trout_ibm.inputs.cells import MAX_ROWS, listing, quote
from trout_ibm.inputs.dates import exists
from trout_ibm.inputs.words import fold

Kind = Literal["trap alive", "trap dead", "harvest", "found dead", "catch release"]

_ROLES = {
    "tag": ("MarkNo", "tag_no", "tag_number", "tag_id", "fish_id", "pit", "pit_tag", "merkenr"),
    "date": ("CaptureDate", "dato", "datum", "fecha"),
    "year": ("CaptureYear", *words.HEADINGS["year"]),
    "month": ("CaptureMonth", "måned", "månad", "monat", "mois"),
    "day": ("CaptureDay", "dag", "jour"),
    "type": ("CaptureType", "event"),
    "length": ("LengthAtCapture", *words.HEADINGS["length"]),
    "origin": words.HEADINGS["origin"],
    "history": ("ch", "capture_history", "encounter_history"),
}
_KINDS: dict[str, Kind] = {
    "trap alive": "trap alive",
    "trap dead": "trap dead",
    "harvest": "harvest",
    "found dead": "found dead",
    "catch release": "catch release",
    "harvested": "harvest",
    "catch and release": "catch release",
}
_ORIGINS: dict[str, Any] = {**words.ORIGINS, "unknown": None, "?": None}
_DEAD = re.compile(r"\b(dead|died|harvest|kill|recover|død|avliv)", re.IGNORECASE)
_HISTORY = re.compile("[01]{3,}")


class Encounter(NamedTuple):
    """One row. What the row leaves out is None, or empty for the tag."""

    row: int
    tag: str
    date: PartialDate | None
    kind: Kind | None
    length_mm: float | None
    origin: Origin | None
    dates_disagree: bool = False


@dataclass(frozen=True)
class Encounters:
    """The rows of a file, and what was assumed in reading them."""

    source: str
    rows: list[Encounter]
    notes: tuple[str, ...] = ()


def read_encounters(
    path: str | PathLike[str] | pd.DataFrame,
    *,
    longest_mm: float,
    first_year: int | None = None,
    date_order: DateOrder | None = None,
    length_unit: LengthUnit | None = None,
    **reading: Any,
) -> Encounters:
    """Read the tag, date, type, length and origin of each encounter.

    Capture histories have no dates, so their first occasion is in `first_year`, or in year 1.
    """
    table = read_table(path, expect=_ROLES, **reading)
    if column := _histories(table):
        rows = [*_from_histories(table, column, first_year or 1)]
        return Encounters(table.source, rows, table.notes)
    if table.was_across:
        seen = table.column("count")
        seen.refuse(seen.numbers(missing=True, whole=True, at_least=0) > 1, "must be 0 or 1.")
        table.keep(seen, ["1"])
    tags = _tags(table)
    dates, disagreeing = _dates(table, date_order)
    kinds = _kinds(table)
    measured: list[float | None] = [None] * len(table)
    sizes = r"\b(length|size|mm|cm|inches)\b"
    # Beside a column for each year, a length is that of no one capture.
    if not table.was_across and (column := table.optional("length", headed=sizes)):
        lengths = column.lengths_mm(
            longest_mm=longest_mm, unit=length_unit, missing=True, units=table.length_units(column)
        )
        measured = [None if math.isnan(length) else length for length in lengths.tolist()]
    origins = _origins(table)
    columns = zip(table.rows, tags, dates, kinds, measured, origins, disagreeing, strict=True)
    return Encounters(table.source, [Encounter(*cells) for cells in columns], table.notes)


def _histories(table: DataTable) -> Column | None:
    """The column of 0s and 1s that MARK and RMark take, in a table without dates."""
    if table.named("date", "year"):
        return None
    like = (column for column in table.unused() if column.holds(_HISTORY.fullmatch))
    return table.find("history") or next(map(table.take, like), None)


def _from_histories(table: DataTable, column: Column, first_year: int) -> Iterator[Encounter]:
    histories = column.texts()
    occasions = max(map(len, histories), default=0)
    column.refuse(
        [len(history) != occasions or bool(history.strip("01")) for history in histories],
        f"is not a capture history of {occasions} 0s and 1s. A spreadsheet drops the first 0s "
        "unless the column is text.",
    )
    groups = _groups(table, column)
    if np.abs(groups).sum() > MAX_ROWS:
        raise InputError(f"{table.source} has more than {MAX_ROWS:,} fish. Check its frequencies.")
    table.note(
        f"read {np.abs(groups).sum():,.0f} fish, and took the {occasions} occasions for live "
        f"captures in the years {first_year} to {first_year + occasions - 1}."
    )
    rows = zip(table.rows, histories, _origins(table), groups.T.astype(int), strict=True)
    for row, history, origin, numbers in rows:
        years = [first_year + place for place, seen in enumerate(history) if seen == "1"]
        # MARK counts the fish that died at their last capture as negative.
        for fish, sign in enumerate(np.sign(numbers).repeat(np.abs(numbers)), start=1):
            for year in years:
                kind: Kind = "trap dead" if sign < 0 and year == years[-1] else "trap alive"
                yield Encounter(row, f"{row}/{fish}", PartialDate(year), kind, None, origin)


def _groups(table: DataTable, histories: Column) -> NDArray[np.float64]:
    """The fish with each history, by [group, row]. In MARK's files covariates may follow them."""
    if histories.heading:
        count = table.find("freq", "frequency", "count", "n")
        return np.array([count.numbers(whole=True) if count else np.ones(len(table))])
    groups = np.zeros((0, len(table)))
    for column in table.unused():
        if column.number > histories.number and not (np.abs(groups).sum(axis=0) == 1).all():
            groups = np.vstack([groups, table.take(column).numbers(whole=True)])
    if len(groups) > 1:
        table.note(f"pooled {len(groups)} groups. Leave out any that is a covariate with ignore.")
    return groups if len(groups) else np.ones((1, len(table)))


def _kinds(table: DataTable) -> list[Kind | None]:
    if column := table.optional("type", r"\b(type|event|fate)\b", cells=_KINDS):
        return column.choices(_KINDS, missing=True)
    for column in table.unused():
        if any(map(_DEAD.search, column.distinct())):
            raise table.ask(column, "type")
    table.note("has no column type, so every row was taken for a live capture.")
    return ["trap alive"] * len(table)


def _origins(table: DataTable) -> list[Origin | None]:
    if column := table.optional("origin", cells=(*words.ORIGINS, "H", "W")):
        return column.choices(_ORIGINS, missing=True)
    table.note("has no column named Origin, so every fish was taken to be wild.")
    return ["wild"] * len(table)


def _tags(table: DataTable) -> list[str]:
    """Spellings of one tag that differ in case or in the amount of space are one fish."""
    if table.was_across and not table.named("tag"):
        return [*map(str, table.rows)]
    written = table.column("tag").texts(missing=True)
    spellings: dict[str, str] = {}
    tags = [spellings.setdefault(" ".join(tag.casefold().split()), tag) for tag in written]
    if respelt := [quote(old) for old, new in zip(written, tags, strict=True) if old != new]:
        table.note(
            f"took {listing(respelt, most=5)} for earlier tags that differ in case or space."
        )
    folded = {tag: fold(tag) for tag in spellings.values()}
    counts = Counter(folded.values())
    if alike := sorted((name, tag) for tag, name in folded.items() if name and counts[name] > 1):
        shown = listing([quote(tag) for _, tag in alike], most=6)
        table.note(f"the tags {shown} look alike, but were taken for different fish.")
    return tags


def _dates(
    table: DataTable, order: DateOrder | None
) -> tuple[list[PartialDate | None], list[bool]]:
    """Each row's fullest date, and whether its date and its year or month contradict each other."""
    column, in_parts = table.find("date"), _dates_in_parts(table)
    if column is None and in_parts is None:
        raise table.lacks("date", why="Say which it is, or name the year likewise.")
    nothing: list[PartialDate | None] = [None] * len(table)
    whole = column.partial_dates(order=order, missing=True) if column else nothing
    dates, disagreeing = [], []
    for one, other in zip(whole, in_parts or nothing, strict=True):
        shared = list(zip(one or (), other or (), strict=False))
        disagreeing.append(any(a and b and a != b for a, b in shared[:2]))
        fuller = one and other and other.count(None) < one.count(None)
        dates.append(other if fuller or not one else one)
    return dates, disagreeing


def _dates_in_parts(table: DataTable) -> list[PartialDate | None] | None:
    year, month, day = (table.find(name) for name in ("year", "month", "day"))
    if year is None:
        return None
    parts = [
        column.numbers(missing=True, whole=True, at_least=low, at_most=high)
        if column
        else np.full(len(table), np.nan)
        for column, low, high in ((year, 1700, 2500), (month, 1, 12), (day, 1, 31))
    ]
    dates: list[PartialDate | None] = []
    for index, (y, m, d) in enumerate(np.nan_to_num(parts).astype(int).T.tolist()):
        date = PartialDate(y, m or None, d if m and d else None) if y else None
        if day and date and not exists(date):
            raise day.error(index, f"is not a day of month {m} in {y}.")
        dates.append(date)
    return dates
