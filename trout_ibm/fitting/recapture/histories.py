"""From encounters to histories, by the rules of Nater et al. 2020.

Each rule is a mask over the encounters, beside its words. A fault in any row drops the whole fish.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.fitting.recapture import encounters
from trout_ibm.fitting.recapture.encounters import ALIVE, DIED, FOUND_DEAD, HARVEST, Encounters

# A fish that is harvested up to this month of a spawning year has not reached that year's run.
LAST_MONTH_BEFORE_THE_RUN = 8
ODD_GROWTH = "shrank or grew beyond belief, perhaps mistyped: used as given"
NOT_BIENNIAL = "does not spawn every second year"

_NOT_MODELLED = "the model has no such encounter, so not used"
_LONGEST_CLOSURE = 5
_BELIEVABLE = (0.85, 1.6)  # her length over that at her last run; about 5 SD for a small spawner


class Histories(NamedTuple):
    """The fish of a study, which lasts from its first to its last year of trapping."""

    # Each fish's years in the ladder, in order: her tag, origin, year and length, whether she died
    # in the trap at her last run, and the run that began the interval of any reported harvest.
    runs: pd.DataFrame
    remarks: pd.DataFrame  # why a fish was dropped, or what was done to keep her
    years: range
    closed_years: list[int]  # with no fish in the trap
    step: int  # years from one run to the next that she could join
    reports: bool  # whether the study had its harvested fish reported

    @property
    def fish(self) -> int:
        return self.runs["tag"].nunique()

    @property
    def recaptured(self) -> int:
        return (self.runs["tag"].value_counts() > 1).sum()


def build_histories(
    given: Encounters, step: int, shortest_mm: float, first_year: int | None, last_year: int | None
) -> Histories:
    """A length up to `shortest_mm` is taken for a slip."""
    years, closed = _study_years(given, first_year, last_year, step)
    rows = given.rows.assign(fish=given.rows["tag"].factorize()[0])
    fish, kind, year, month = (rows[name] for name in ("fish", "kind", "year", "month"))

    def hers(values: pd.Series, how: str, *by: pd.Series) -> pd.Series:
        return values.groupby([fish, *by]).transform(how)

    is_death = kind.isin((HARVEST, DIED, FOUND_DEAD))
    same = rows[["fish", "kind", "year", "month", "day"]].assign(mm=rows["length"].mask(is_death))
    event = (year > 0) & ~same.duplicated()
    death, trapped = event & is_death, event & kind.isin((ALIVE, DIED))
    earliest = 10_000 * year + 100 * month + rows["day"]
    latest = earliest + 9900 * (month == 0) + 99 * (rows["day"] == 0)

    visit = trapped & year.isin(years)
    too_short = visit & (rows["length"] <= shortest_mm)
    length = hers(rows["length"].where(visit & ~too_short), "mean", year)
    # Working her length back from a recapture would keep only the survivors.
    first = hers(year.where(length.notna()), "min")
    followed = visit & (year >= first)
    last = hers(year.where(followed), "max")
    died = death & (kind == DIED) & (year == last)

    # A harvest follows the last run that she lived to see, in the ladder or below the dam.
    harvest, is_resting = death & (kind == HARVEST), (year - last) % step > 0
    is_early = ~is_resting & (year != last) & (month <= LAST_MONTH_BEFORE_THE_RUN)
    run = year - is_resting - step * is_early
    reported = harvest & (run + step).isin(years)

    origins, closing = hers(rows["origin"], "nunique"), "two years" if step == 2 else "year"
    faults = {
        "no tag": rows["tag"] == "",
        "both wild and stocked": origins > 1,
        "unknown origin": origins == 0,
        "an encounter has no type": kind.isna(),
        "a date contradicts its year or month column": rows["disagree"],
        "an encounter has no date": (year == 0) & kind.isin((ALIVE, DIED, HARVEST)),
        "recorded dead twice": hers(death, "sum") > 1,
        "seen alive after her death": earliest > hers(latest.where(death), "max"),
        "never alive in the trap": ~hers(kind == ALIVE, "any"),
        NOT_BIENNIAL: hers(year.where(trapped) % step, "nunique") > 1,
        "not in the trap in the study's years": ~hers(visit, "any"),
        "her lengths are too small for a spawner in mm, perhaps in cm": first.isna() & too_short,
        "never measured in the trap": first.isna(),
        "died in the trap in the year of marking": died & (first == last),
        f"marked in the last {closing}, too late to come back": ~(first + step).isin(years),
    }
    faulty = pd.DataFrame(faults).groupby(fish).transform("any")
    dropped = faulty.any(axis=1)
    runs = rows.assign(length=length, origin=hers(rows["origin"], "first"), died=hers(died, "any"))
    runs = runs.assign(harvested_after=hers(run.where(reported), "max"))[followed & ~dropped]
    runs = runs.sort_values(["fish", "year"]).drop_duplicates(["fish", "year"])

    is_partial = event & (rows["day"] == 0) & hers(event & (kind != ALIVE), "any")
    is_twice = visit & (hers(visit & (kind == ALIVE), "sum", year) > 1)
    is_vague = harvest & is_early & (month == 0)
    mended = {
        "origin missing in a row: taken from her other rows": rows["origin"].isna(),
        "duplicate row: counted once": (year > 0) & same.duplicated(keep=False),
        "partial date: placed by what it gives": is_partial,
        "in the trap outside the study's years: not used": trapped & ~visit,
        "too short for a spawner, perhaps in cm: taken as not measured": too_short,
        "in the trap twice in a year: one run, at the mean length": is_twice,
        "no length at marking: followed from her first measured run": visit & ~followed,
        "no length at a recapture: taken from the growth model": followed & length.isna(),
        ODD_GROWTH: trapped & hers(rows.index.to_series().isin(_odd(runs)), "any", year),
        "died in the trap: followed up to that run": died,
        "harvest in a spawning year, no month: put before the run": is_vague,
        "harvest in an interval that outlasts the study: not used": harvest & ~reported,
        **{f"{one}: {_NOT_MODELLED}": kind == one for one in (FOUND_DEAD, encounters.RELEASED)},
    }
    told = [rows[dropped].assign(action="dropped", reason=faulty[dropped].idxmax(axis=1))]
    told += [rows[x & ~dropped].assign(action="kept", reason=why) for why, x in mended.items()]
    reports = bool(runs["harvested_after"].notna().any())
    return Histories(runs, _remarks(pd.concat(told)), years, closed, step, reports)


def _study_years(
    given: Encounters, first: int | None, last: int | None, step: int
) -> tuple[range, list[int]]:
    """Those from the first to the last of trapping, and those among them with no fish."""
    rows = given.rows
    in_time = rows["year"].between(first or 1, last or np.inf) & ~rows["disagree"]
    # A fish that is found dead in the trap after its last season does not prolong the study.
    row_in = rows[in_time & (rows["kind"] == ALIVE)].groupby("year")["row"].last()
    trapped = row_in.index.tolist()
    if not trapped or trapped[-1] - trapped[0] < 2 * step:
        found = f"fish only from {trapped[0]} to {trapped[-1]}" if trapped else "no fish"
        within = "" if first is None and last is None else " within first_year and last_year"
        raise InputError(
            f"{given.source}: the trap has {found}{within}. The model needs at least "
            f'{2 * step + 1} years with rows of type "trap alive", so that a fish can be met at '
            "three runs."
        )
    for before, after in pairwise(trapped):
        if after - before - 1 > _LONGEST_CLOSURE:
            raise InputError(
                f"{given.source}: no fish is in the trap between {before} (row {row_in[before]}) "
                f"and {after} (row {row_in[after]}). Correct the date if one is mistyped, or fit "
                f"one period with last_year = {before} or first_year = {after}."
            )
    years = range(trapped[0], trapped[-1] + 1)
    return years, sorted({*years} - {*rows["year"][in_time & rows["kind"].isin((ALIVE, DIED))]})


def _odd(runs: pd.DataFrame) -> Any:
    """The runs on either side of growth beyond belief.

    Nothing tells which length is wrong, and to drop her would drop only survivors.
    """
    measured = runs.dropna(subset="length")
    before = measured.groupby("fish")[["year", "length"]].shift()
    ratio, cycles = measured["length"] / before["length"], (measured["year"] - before["year"]) / 2
    odd = (ratio < _BELIEVABLE[0]) | (ratio > _BELIEVABLE[1] ** cycles.clip(lower=1))
    return measured.index[odd | odd.shift(-1, fill_value=False)]


def _remarks(told: pd.DataFrame) -> pd.DataFrame:
    """A line for each fish and reason, the dropped first. Each row with no tag is a fish."""
    told = told.assign(fish=told["fish"].mask(told["tag"] == "", told["row"]))
    by_fish = told.astype({"row": str}).groupby(["action", "reason", "fish"], as_index=False)
    remarks = by_fish.agg(tag=("tag", "first"), rows=("row", " ".join))
    return remarks[["tag", "action", "reason", "rows"]]
