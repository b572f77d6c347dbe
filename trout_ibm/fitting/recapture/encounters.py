"""Each time that a marked fish was met, from a row for each or from capture histories."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.arrays import Array
from ipm_reference.parameters import InputError
from trout_ibm.inputs import Column, DataTable, DateOrder, LengthUnit, read_table, words
from trout_ibm.inputs.cells import quoted
from trout_ibm.inputs.column import dates_in_parts
from trout_ibm.inputs.files import MAX_ROWS

ALIVE, DIED, HARVEST = "trap alive", "trap dead", "harvest"
FOUND_DEAD, RELEASED = "found dead", "catch release"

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
    "freq": ("frequency",),
}
_KINDS = {kind: kind for kind in (ALIVE, DIED, HARVEST, FOUND_DEAD, RELEASED)}
_KINDS |= {"harvested": HARVEST, "catch and release": RELEASED}
_DEAD = re.compile(r"\b(dead|died|harvest|kill|recover|død|avliv)", re.IGNORECASE)
_HISTORY = re.compile("[01]{3,}")
_MAYBE_FREQUENCY = r"^(n|count|num|number|animals|individuals|antall?|anzahl|males|females)$"
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d+", re.IGNORECASE)


class Encounters(NamedTuple):
    """The rows of a file, and what was assumed in reading them."""

    source: str
    # Its row, tag, kind, length, origin, year, month and day, and whether its dates disagree.
    # An unknown tag is empty, and an unknown part of a date is 0.
    rows: pd.DataFrame
    notes: tuple[str, ...] = ()


def read_encounters(
    source: Any,
    *,
    longest_mm: float,
    first_year: int | None = None,
    date_order: DateOrder | None = None,
    length_unit: LengthUnit | None = None,
    **reading: Any,
) -> Encounters:
    """Capture histories have no dates, so their first occasion is in `first_year`, or in year 1."""
    table = read_table(source, expect=_ROLES, **reading)
    if not table.named("date", "year"):  # MARK and RMark take a column of 0s and 1s
        like = (table.take(one) for one in table.unused() if one.holds(_HISTORY.fullmatch))
        if histories := table.find("history") or next(like, None):
            rows = _from_histories(table, histories, first_year or 1)
            return Encounters(table.source, rows, table.notes)
    if table.was_across:
        seen = table.column("count")
        seen.refuse(seen.numbers(missing=True, whole=True, at_least=0) > 1, "must be 0 or 1.")
        table.keep(seen, ["1"])
        if many := table.optional("freq", _MAYBE_FREQUENCY):
            years = table.column("year").numbers(whole=True).astype(int)[:, None].tolist()
            rows = _each_fish(table, years, many.numbers(whole=True, at_least=0)[None])
            return Encounters(table.source, rows, table.notes)
    rows = pd.DataFrame({"row": table.rows, "tag": _tags(table), **_dates(table, date_order)})
    rows = rows.assign(kind=_kinds(table), length=np.nan)
    # Beside a column for each year, a length is that of no one capture.
    if not table.was_across and (
        sizes := table.optional("length", r"\b(length|size|mm|cm|inches)\b")
    ):
        rows["length"] = sizes.lengths_mm(
            longest_mm=longest_mm, unit=length_unit, missing=True, units=table.length_units(sizes)
        )
    return Encounters(table.source, rows.assign(origin=_origins(table)), table.notes)


def _from_histories(table: DataTable, column: Column, first_year: int) -> pd.DataFrame:
    histories = column.texts()
    occasions = max(map(len, histories), default=0)
    column.refuse(
        [len(history) != occasions or bool(history.strip("01")) for history in histories],
        f"is not a capture history of {occasions} 0s and 1s. A spreadsheet drops the first 0s "
        "unless the column is text.",
    )
    groups = _groups(table, column)
    table.note(
        f"read {np.abs(groups).sum():,.0f} fish, and took the {occasions} occasions for live "
        f"captures in the years {first_year} to {first_year + occasions - 1}."
    )
    years = [[y for y, seen in enumerate(one, first_year) if seen == "1"] for one in histories]
    return _each_fish(table, years, groups)


def _each_fish(table: DataTable, caught: list[list[int]], groups: Array) -> pd.DataFrame:
    """From the years in which each row's fish were `caught`, and their numbers by [group, row]."""
    if np.abs(groups).sum() > MAX_ROWS:
        raise InputError(f"{table.source} has more than {MAX_ROWS:,} fish. Check its frequencies.")
    rows, met = zip(table.rows, caught, _origins(table), groups.T.astype(int), strict=True), []
    fish: Counter[int] = Counter()  # by row, as a line may hold several histories
    for row, years, origin, numbers in rows:
        if table.was_across:  # the row comes again for each year, with the same fish
            fish.clear()
        # MARK counts the fish that died at their last capture as negative.
        for sign in np.sign(numbers).repeat(np.abs(numbers)):
            fish[row] += 1
            for year in years:
                kind = DIED if sign < 0 and year == years[-1] else ALIVE
                met.append((row, f"{row}/{fish[row]}", year, kind, origin))
    found = pd.DataFrame(met, columns=["row", "tag", "year", "kind", "origin"])
    return found.assign(month=0, day=0, disagree=False, length=np.nan)


def _groups(table: DataTable, histories: Column) -> Array:
    """The fish with each history, by [group, row]. In MARK's files covariates may follow them."""
    if histories.heading:
        count = table.find("freq", "count", "n") or table.optional("freq", _MAYBE_FREQUENCY)
        return np.array([count.numbers(whole=True) if count else np.ones(len(table))])
    groups = np.zeros((0, len(table)))
    for column in table.unused():
        if column.number > histories.number and not (np.abs(groups).sum(axis=0) == 1).all():
            groups = np.vstack([groups, table.take(column).numbers(whole=True)])
    if len(groups) > 1:
        table.note(f"pooled {len(groups)} groups. Leave out any that is a covariate with ignore.")
    return groups if len(groups) else np.ones((1, len(table)))


def _kinds(table: DataTable) -> Sequence[str | None]:
    if column := table.optional("type", r"\b(type|event|fate)\b", cells=_KINDS):
        return column.choices(_KINDS, missing=True)
    for column in table.unused():
        if any(map(_DEAD.search, [column.parts.says, *column.distinct()])):
            raise table.ask(column, "type")
    table.note("has no column type, so every row was taken for a live capture.")
    return [ALIVE] * len(table)


def _origins(table: DataTable) -> Sequence[str | None]:
    if column := table.optional("origin", cells=(*words.ORIGINS, "H", "W")):
        return column.choices({**words.ORIGINS, "unknown": None, "?": None}, missing=True)
    table.note("has no column named Origin, so every fish was taken to be wild.")
    return ["wild"] * len(table)


def _tags(table: DataTable) -> list[str]:
    """Spellings of one tag that differ in case or in the amount of space are one fish."""
    if table.was_across and not table.named("tag"):
        return [*map(str, table.rows)]
    written = table.column("tag").texts(missing=True)
    table.column("tag").refuse(
        [bool(_ROUNDED.fullmatch(tag)) for tag in written],
        "has lost its last digits to a spreadsheet. Export the tags again, in a column of text.",
    )
    spellings: dict[str, str] = {}
    tags = [spellings.setdefault(" ".join(tag.casefold().split()), tag) for tag in written]
    if respelt := [old for old, new in zip(written, tags, strict=True) if old != new]:
        table.note(f"took {quoted(respelt, most=5)} for earlier tags that differ in case or space.")
    folded = {tag: words.fold(tag.removesuffix(".0")).lstrip("0") for tag in spellings.values()}
    counts = Counter(folded.values())
    if alike := sorted((name, tag) for tag, name in folded.items() if name and counts[name] > 1):
        shown = quoted((tag for _, tag in alike), most=6)
        table.note(f"the tags {shown} look alike, but were taken for different fish.")
    return tags


def _dates(table: DataTable, order: DateOrder | None) -> dict[str, NDArray[Any]]:
    """Each row's fullest date, and whether its date and its year or month contradict each other."""
    date, year, month, day = map(table.find, ("date", "year", "month", "day"))
    if not (date or year):
        raise table.lacks("date", why="Say which it is, or name the year likewise.")
    nothing = np.zeros((len(table), 3), int)
    parts = dates_in_parts(year, month, day, missing=True).T if year else nothing.T
    whole = date.partial_dates(order, missing=True).T if date else nothing.T
    fullest = np.where(np.count_nonzero(parts, 0) > np.count_nonzero(whole, 0), parts, whole)
    disagree = ((parts != whole) & (parts * whole > 0))[:2].any(axis=0)
    return dict(zip(("year", "month", "day", "disagree"), (*fullest, disagree), strict=True))
