"""From encounters to histories, with a remark on every fish that is not used as given."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Literal, NamedTuple

from ipm_reference.parameters import InputError, Origin
from trout_ibm.fitting.recapture.encounters import Encounter, Encounters
from trout_ibm.inputs import PartialDate

# A fish that is harvested up to this month of a spawning year has not reached that year's run.
LAST_MONTH_BEFORE_THE_RUN = 8
ODD_GROWTH = "shrank or grew beyond belief, perhaps mistyped: used as given"

NOT_BIENNIAL = "does not spawn every second year"

_LONGEST_CLOSURE = 5
_BELIEVABLE = (0.85, 1.6)  # her length over that at her last run; about 5 SD for a small spawner
_IN_TRAP = ("trap alive", "trap dead")
_DEATHS = ("harvest", "trap dead", "found dead")


class History(NamedTuple):
    """What the model is told about one fish."""

    tag: str
    origin: Origin
    runs: dict[int, float | None]  # her length in each year that she was in the ladder, in order
    harvested_after: int | None = None  # the run that began the interval of her reported harvest
    died_in_trap: bool = False  # at her last run, so nothing more could be seen of her


class Remark(NamedTuple):
    """Why a fish was dropped, or what was done to keep her."""

    tag: str
    rows: tuple[int, ...]
    action: Literal["dropped", "kept"]
    reason: str


@dataclass(frozen=True)
class Histories:
    """The fish of a study, which lasts from its first to its last year of trapping."""

    source: str
    fish: list[History]
    years: range
    closed_years: tuple[int, ...] = ()  # with no fish in the trap
    remarks: tuple[Remark, ...] = ()
    step: int = 2  # years from one run to the next that she could join
    reports: bool = True  # whether the study had its harvested fish reported

    @property
    def recaptured(self) -> int:
        return sum(len(fish.runs) > 1 for fish in self.fish)


class _Dated(NamedTuple):
    row: int
    date: PartialDate
    kind: str
    length_mm: float | None


class _UnusableError(Exception):
    """The fish is dropped. The message says why."""


def build_histories(
    encounters: Encounters,
    *,
    step: int = 2,
    shortest_mm: float = 0.0,
    first_year: int | None = None,
    last_year: int | None = None,
) -> Histories:
    """Apply the rules of Nater et al. 2020. A length up to `shortest_mm` is taken for a slip."""
    years, closed = _study_years(encounters, first_year, last_year, step)
    by_tag = defaultdict(list)
    for encounter in encounters.rows:
        by_tag[encounter.tag].append(encounter)
    remarks = [Remark("", (one.row,), "dropped", "no tag") for one in by_tag.pop("", [])]
    histories = []
    for tag, rows in by_tag.items():
        fish = _Fish(tag, rows, years, shortest_mm, step)
        try:
            histories.append(fish.history())
            remarks += fish.remarks
        except _UnusableError as why:
            remarks.append(Remark(tag, tuple(one.row for one in rows), "dropped", str(why)))
    reports = any(fish.harvested_after is not None for fish in histories)
    return Histories(encounters.source, histories, years, closed, tuple(remarks), step, reports)


def _study_years(
    encounters: Encounters, first: int | None, last: int | None, step: int
) -> tuple[range, tuple[int, ...]]:
    in_trap = [
        (one.date.year, one)
        for one in encounters.rows
        if one.date and one.kind in _IN_TRAP and not one.dates_disagree
        if (first or 0) <= one.date.year <= (last or one.date.year)
    ]
    # A fish that is found dead in the trap after its last season does not prolong the study.
    rows = {year: one.row for year, one in in_trap if one.kind == "trap alive"}
    trapped = sorted(rows)
    if not trapped or trapped[-1] - trapped[0] < 2 * step:
        found = f"fish only from {trapped[0]} to {trapped[-1]}" if trapped else "no fish"
        within = "" if first is None and last is None else " within first_year and last_year"
        raise InputError(
            f"{encounters.source}: the trap has {found}{within}. The model needs at least "
            f'{2 * step + 1} years with rows of type "trap alive", so that a fish can be met at '
            "three runs."
        )
    for before, after in pairwise(trapped):
        if after - before - 1 > _LONGEST_CLOSURE:
            raise InputError(
                f"{encounters.source}: no fish is in the trap between {before} (row "
                f"{rows[before]}) and {after} (row {rows[after]}). Correct the date if one is "
                f"mistyped, or fit one period with last_year = {before} or first_year = {after}."
            )
    years = range(trapped[0], trapped[-1] + 1)
    return years, tuple(sorted(set(years) - {year for year, _ in in_trap}))


class _Fish:
    """The rows of one tag."""

    def __init__(
        self, tag: str, rows: list[Encounter], years: range, shortest_mm: float, step: int
    ) -> None:
        self._tag, self._rows, self._years, self._shortest_mm = tag, rows, years, shortest_mm
        self._step = step
        self.remarks: list[Remark] = []

    def history(self) -> History:
        origin, events = self._origin(), self._events()
        death = self._death(events)
        trapped = [one for one in events if one.kind in _IN_TRAP]
        if not any(one.kind == "trap alive" for one in trapped):
            raise _UnusableError("never alive in the trap")
        if len({one.date.year % self._step for one in trapped}) > 1:
            raise _UnusableError(NOT_BIENNIAL)
        runs = self._runs(trapped)
        self._check_growth(runs, trapped)
        first, last = min(runs), max(runs)
        died_in_trap = bool(death and death.kind == "trap dead" and death.date.year == last)
        if died_in_trap and first == last:
            raise _UnusableError("died in the trap in the year of marking")
        if first + self._step not in self._years:
            when = "two years" if self._step == 2 else "year"
            raise _UnusableError(f"marked in the last {when}, too late to come back")
        if death and died_in_trap:
            self._remark("died in the trap: followed up to that run", death.row)
        for one in events:
            if one.kind in ("found dead", "catch release"):
                self._remark(f"{one.kind}: the model has no such encounter, so not used", one.row)
        harvest = self._interval(death, last) if death and death.kind == "harvest" else None
        return History(self._tag, origin, runs, harvest, died_in_trap)

    def _remark(self, reason: str, *rows: int) -> None:
        self.remarks.append(Remark(self._tag, rows, "kept", reason))

    def _origin(self) -> Origin:
        origins = {one.origin for one in self._rows if one.origin}
        if len(origins) != 1:
            raise _UnusableError("both wild and stocked" if origins else "unknown origin")
        if unknown := [one.row for one in self._rows if not one.origin]:
            self._remark("origin missing in a row: taken from her other rows", *unknown)
        return origins.pop()

    def _events(self) -> list[_Dated]:
        events: dict[tuple[object, ...], _Dated] = {}
        for row, _, date, kind, length, _, dates_disagree in self._rows:
            if kind is None:
                raise _UnusableError("an encounter has no type")
            if dates_disagree:
                raise _UnusableError("a date contradicts its year or month column")
            if date is None and kind in (*_IN_TRAP, "harvest"):
                raise _UnusableError("an encounter has no date")
            if date is None:
                self._remark(f"{kind}: the model has no such encounter, so not used", row)
            elif (same := (date, kind, None if kind in _DEATHS else length)) in events:
                self._remark("duplicate row: counted once", events[same].row, row)
            else:
                events[same] = _Dated(row, date, kind, length)
        partial = [one.row for one in events.values() if one.date.day is None]
        if partial and any(one.kind != "trap alive" for one in events.values()):
            self._remark("partial date: placed by what it gives", *partial)
        return list(events.values())

    def _death(self, events: list[_Dated]) -> _Dated | None:
        deaths = [one for one in events if one.kind in _DEATHS]
        if len(deaths) > 1:
            raise _UnusableError("recorded dead twice")
        if deaths and any(_surely_before(deaths[0].date, one.date) for one in events):
            raise _UnusableError("seen alive after her death")
        return deaths[0] if deaths else None

    def _runs(self, trapped: list[_Dated]) -> dict[int, float | None]:
        by_year = defaultdict(list)
        for one in sorted(trapped, key=lambda one: one.date.year):
            if one.date.year in self._years:
                by_year[one.date.year].append(one)
        if not by_year:
            raise _UnusableError("not in the trap in the study's years")
        if outside := [one.row for one in trapped if one.date.year not in self._years]:
            self._remark("in the trap outside the study's years: not used", *outside)
        runs: dict[int, float | None] = {}
        for year, visits in by_year.items():
            rows, length = [one.row for one in visits], self._length(visits)
            if sum(one.kind == "trap alive" for one in visits) > 1:
                self._remark("in the trap twice in a year: one run, at the mean length", *rows)
            if length is None and not runs:
                # Working her length back from a recapture would keep only the survivors.
                self._remark("no length at marking: followed from her first measured run", *rows)
                continue
            if length is None:
                self._remark("no length at a recapture: taken from the growth model", *rows)
            runs[year] = length
        if not runs and any(one.length_mm for visits in by_year.values() for one in visits):
            raise _UnusableError("her lengths are too small for a spawner in mm, perhaps in cm")
        if not runs:
            raise _UnusableError("never measured in the trap")
        return runs

    def _check_growth(self, runs: dict[int, float | None], trapped: list[_Dated]) -> None:
        """Nothing tells which length is wrong, and to drop her would drop only survivors."""
        measured = [(year, length) for year, length in runs.items() if length]
        for (year, before), (later, after) in pairwise(measured):
            if not _BELIEVABLE[0] <= after / before <= _BELIEVABLE[1] ** max((later - year) / 2, 1):
                self._remark(ODD_GROWTH, *(v.row for v in trapped if v.date.year in (year, later)))

    def _length(self, visits: list[_Dated]) -> float | None:
        lengths = []
        for row, _, _, length in visits:
            if length is not None and length <= self._shortest_mm:
                self._remark("too short for a spawner, perhaps in cm: taken as not measured", row)
            elif length is not None:
                lengths.append(length)
        return fmean(lengths) if lengths else None

    def _interval(self, harvest: _Dated, last_run: int) -> int | None:
        """The last run that she lived to see, in the ladder or below the dam."""
        year, month, _ = harvest.date
        if (year - last_run) % self._step:
            run = year - 1
        elif year == last_run or (month or 0) > LAST_MONTH_BEFORE_THE_RUN:
            run = year
        else:
            run = year - self._step
            if month is None:
                self._remark(
                    "harvest in a spawning year, no month: put before the run", harvest.row
                )
        if run + self._step not in self._years:
            self._remark("harvest in an interval that outlasts the study: not used", harvest.row)
            return None
        return run


def _surely_before(one: PartialDate, other: PartialDate) -> bool:
    for mine, theirs in zip(one, other, strict=True):
        if mine is None or theirs is None:
            return False
        if mine != theirs:
            return mine < theirs
    return False
