"""The counts file, read as the scenario's [[observed]] entries describe it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from os import PathLike
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.parameters import InputError, nearest
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.measures import MEASURES, STEP_MEASURES
from ipm_reference.states import Array
from trout_ibm.inputs import Column, DataTable, read_table, words
from trout_ibm.inputs.cells import listing, quote
from trout_ibm.inputs.column import spelling
from trout_ibm.inputs.header import is_value
from trout_ibm.inputs.headings import fold
from trout_ibm.inputs.reading import BLANK, IGNORE, Unrecognised
from trout_ibm.inputs.yearly import check_one_a_year, years_of
from trout_ibm.trout.keys.observed import STOCKED_SHARE, Observed
from trout_ibm.trout.keys.scenario import TroutScenario

SAMPLE = ("sample_wild", "sample_stocked")
_NAMES = (*MEASURES, *SAMPLE)
# A heading that ends so may mean something else to an agency than to the model.
_AMBIGUOUS = {
    "total": "all fish of age 1 and up",
    "recruits": "young fish in their first autumn",
    "adults": "all fish that have spawned, on the run or not",
    "large": "all fish from lengths.large_mm up",
    "closed": "years without fishing",
}
_MOST = 1e12
_MISSPELT = 0.82  # the likeness to a measure's name from which a heading may be meant as it


@dataclass(frozen=True)
class Series:
    """The observed years of one [[observed]] entry."""

    rule: Observed
    key: str  # the entry, such as observed[1]; empty for a column that its name describes
    label: str
    years: NDArray[np.int64]
    seen: Array  # the sum of the columns; of a sample, its stocked fish
    among: Array  # the share of `seen` that is female; of a sample, its size

    @property
    def is_share(self) -> bool:
        return self.rule.measure == STOCKED_SHARE

    @property
    def observed(self) -> Array:
        return self.seen / self.among if self.is_share else self.seen

    def where(self, kept: NDArray[np.bool_]) -> Self:
        return replace(self, years=self.years[kept], seen=self.seen[kept], among=self.among[kept])


class Counts(NamedTuple):
    """All that a file observes."""

    series: tuple[Series, ...]
    notes: tuple[str, ...]

    @property
    def years(self) -> NDArray[np.int64]:
        """Of each observation, series after series."""
        return np.concatenate([one.years for one in self.series])

    @property
    def assumed_shares(self) -> dict[str, float]:
        """The share of females in each series for which nothing gave one."""
        return {one.label: one.among[0] for one in self.series if _may_be_either_sex(one.rule)}

    def up_to(self, year: int) -> Self:
        early = (one.where(one.years <= year) for one in self.series)
        return self._replace(series=tuple(one for one in early if len(one.years)))


def read_counts(
    path: str | PathLike[str] | pd.DataFrame, scenario: TroutScenario, **options: Any
) -> Counts:
    """`options` are those of `read_table`."""
    named = [name for one in scenario.observed for name in (*one.columns, one.year_column)]
    roles = dict.fromkeys([*_NAMES, *named], ()) | words.headings("year")
    table = read_table(path, expect=roles, **options)
    year_column = next((one.year_column for one in scenario.observed), "year")
    any_named = any(one.columns for one in scenario.observed)
    for column in table.named("count") if table.was_across and not any_named else ():
        column.role = next((one.measure for one in scenario.observed), "spawners")
        table.note(f"the numbers under the years were taken for {column.role}.")
    rules = {f"observed[{n}]": one for n, one in enumerate(scenario.observed, start=1)}
    for rule in rules.values():
        _columns(table, rule)  # so that they are taken
    bare = [("", rule) for rule in _self_described(table, year_column, ask=not rules)]
    for _, rule in bare:
        _columns(table, rule)
    series = [_read(table, rule, key, scenario) for key, rule in [*rules.items(), *bare]]
    if not any(len(one.years) for one in series):
        raise _nothing_observed(table, year_column)
    for column in table.unused():
        for name in get_close_matches(column.heading.lower(), _NAMES, 1, _MISSPELT):
            table.note(f"the column {column.label} was not fitted. Did you mean {name}?")
    return Counts(_labelled(table, [one for one in series if len(one.years)]), table.notes)


def _self_described(table: DataTable, year_column: str, *, ask: bool) -> Iterator[Observed]:
    """Columns whose name is a measure and can mean nothing else, unless an entry has them."""
    columns = {fold(column.name): column for column in table.unused() if "%" not in column.name}
    for name in (name for name in MEASURES if fold(name) in columns):
        column, meaning = columns[fold(name)], _AMBIGUOUS.get(name.rpartition("_")[2])
        if column.role or not meaning or name.startswith("harvested"):
            error = "lognormal" if name.endswith(("_kg", "eggs")) else "count"
            yield Observed.parse({"measure": name, "error": error, "year_column": year_column})
        elif ask:
            raise Unrecognised(
                f"{table.source}: what does the column {column.label} count? In the model, {name} "
                f"means {meaning}. The line below leaves it out. To fit it, replace {IGNORE} with "
                f"{name}, or with another measure such as returns.",
                (("columns", IGNORE), column.reference),
            )
    if columns.keys() & map(fold, SAMPLE):
        yield Observed.parse({"measure": STOCKED_SHARE, "year_column": year_column})


def _columns(table: DataTable, rule: Observed) -> list[Column]:
    usual = SAMPLE if rule.measure == STOCKED_SHARE else [rule.measure]
    return [table.column(name) for name in rule.columns or usual]


def _read(table: DataTable, rule: Observed, key: str, scenario: TroutScenario) -> Series:
    is_share, columns = rule.measure == STOCKED_SHARE, _columns(table, rule)
    cells = np.array(
        [column.numbers(missing=True, at_least=0, at_most=_MOST) for column in columns]
    )
    dated = table.column(rule.year_column)
    years = np.nan_to_num(years_of(dated, missing=True).clip(0, 10_000)).astype(np.int64)
    counted = np.isfinite(cells).any(axis=0)
    dated.refuse(
        counted & ~((years >= YEAR["ge"]) & (years <= YEAR["le"])),
        "is not a calendar year. Write years with four digits.",
    )
    wanted = (years >= (rule.first_year or 0)) & (years <= (rule.last_year or np.inf))
    check_one_a_year(table, dated, years, counted & wanted)
    used = wanted & np.isfinite(cells).all(axis=0)
    if partly := years[wanted & counted & ~used].tolist():
        headings = " and ".join(quote(column.heading) for column in columns)
        table.note(f"{headings} were not used in {listing(partly)}, where one of them is empty.")
    if is_share:
        used &= cells.sum(axis=0) > 0
    _check_values(columns, cells, used, rule)
    _check_years(dated, years, used, rule, scenario)
    rows = np.flatnonzero(used)[np.argsort(years[used])]
    cells = cells[:, rows]
    shares = rule.female_share or _usual_share(table, columns, rule, scenario)
    seen, among = (cells[1], cells.sum(axis=0)) if is_share else _summed(cells, shares)
    return Series(rule, key, rule.measure, years[rows], seen, among)


def _may_be_either_sex(rule: Observed) -> bool:
    """An index has a fitted factor, which takes in the share of females."""
    return not (rule.female_share or rule.index or rule.is_of_both_sexes)


def _usual_share(
    table: DataTable, columns: list[Column], rule: Observed, scenario: TroutScenario
) -> tuple[float, ...]:
    """People count both sexes, unless a heading or a column says female."""
    if not _may_be_either_sex(rule) or scenario.observed_sex == "females":
        return (1.0,)
    female = {spelling(word) for word in words.CELLS["female"]}
    sexes = {
        spelling(cell) for one in table.named(*words.HEADINGS["sex"]) for cell in one.distinct()
    }
    if sexes and sexes <= female:
        return (1.0,)
    says = [female & {*column.parts.says.split()} for column in columns]
    return (1.0 if all(says) else scenario.fecundity.female_share,)


def _summed(cells: Array, female_share: tuple[float, ...]) -> tuple[Array, Array]:
    shares = np.broadcast_to(female_share, len(cells))
    seen = cells.sum(axis=0)
    return seen, np.divide(shares @ cells, seen, np.full(len(seen), shares.mean()), where=seen > 0)


def _check_values(
    columns: list[Column], cells: Array, used: NDArray[np.bool_], rule: Observed
) -> None:
    if rule.error == "lognormal":
        columns[0].refuse(
            used & (cells.sum(axis=0) == 0),
            'cannot have a lognormal error. Set error = "count" in an [[observed]] entry.',
        )
        return
    for position, index in np.argwhere(used & (cells % 1 > 0)).tolist():
        fix = (
            "A sample holds numbers of fish, not shares."
            if rule.measure == STOCKED_SHARE
            else 'For an estimate or an index, set error = "lognormal" in an [[observed]] entry.'
        )
        raise columns[position].error(index, f"is not a whole number, as a count must be. {fix}")


def _check_years(
    column: Column,
    years: NDArray[np.int64],
    used: NDArray[np.bool_],
    rule: Observed,
    scenario: TroutScenario,
) -> None:
    if scenario.first_year is None:
        return
    first, last = scenario.census_years[0], scenario.census_years[-1]
    for index in np.flatnonzero(used & ((years < first) | (years > last))).tolist():
        key, limit = (
            ("first_year", "first_year") if years[index] < first else ("years", "last_year")
        )
        raise column.error(
            index,
            f"is outside the scenario's years, {first} to {last}. Change its {key}, or leave "
            f"such years out with {limit} in an [[observed]] entry.",
        )
    if rule.measure in STEP_MEASURES and not scenario.start.burn_in_years:
        column.refuse(
            used & (years == first),
            f"is the scenario's first census, but {rule.measure} come from the year before. "
            f"Set first_year = {first - 1}.",
        )


def _labelled(table: DataTable, series: list[Series]) -> tuple[Series, ...]:
    """Entries may split a series into periods. Two that see one year are told apart by name."""
    labelled: list[Series] = []
    for one in series:
        same = [other for other in labelled if other.rule.measure == one.rule.measure]
        for other in same:
            if shared := sorted(set(one.years.tolist()) & set(other.years.tolist())):
                if (one.rule.columns or [one.label]) == (other.rule.columns or [one.label]):
                    raise InputError(
                        f"{table.source}: {one.key} and {other.key} both use {one.label} in "
                        f"{listing(shared)}. Part them with first_year and last_year."
                    )
                one = replace(
                    one, label=f"{one.rule.measure} ({' + '.join(one.rule.columns) or 'column'})"
                )
        labelled.append(one)
    return tuple(labelled)


def _nothing_observed(table: DataTable, year_column: str) -> Unrecognised:
    others = [column for column in table.unused() if column not in table.named(year_column)]
    others.sort(key=lambda column: not column.holds(is_value))
    headings = [column.heading for column in others]
    hints = "".join(nearest(heading, _NAMES) for heading in headings[:20])
    unknown = f" No measure is named {listing([c.label for c in others])}." if others else ""
    return Unrecognised(
        f"{table.source} has no counts to fit.{unknown}{hints} Head a column with a measure, such "
        "as spawners or ladder_count, or say what it holds.",
        *((("columns", BLANK), column.reference) for column in others[:1]),
    )
