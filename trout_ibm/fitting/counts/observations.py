"""The tables of counts, read as the scenario's [[observed]] entries describe them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.arrays import Array
from ipm_reference.parameters import InputError, nearest
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.measures import measures_of
from trout_ibm.fitting.result import Tables, as_list
from trout_ibm.inputs import Column, DataTable, read_table, words
from trout_ibm.inputs.cells import is_value, listing, quote
from trout_ibm.inputs.column import spelling
from trout_ibm.inputs.reading import BLANK, IGNORE, Unrecognised
from trout_ibm.inputs.words import fold
from trout_ibm.inputs.yearly import check_one_a_year, years_of
from trout_ibm.trout.keys.observed import CATCH, OLDER, STOCKED_SHARE, WILD_SHARE, Observed
from trout_ibm.trout.keys.scenario import TroutScenario

SAMPLE = ("sample_wild", "sample_stocked")
AGE = re.compile(r"(?:sea)?age(\d\d?)")  # a folded heading
_SHARE_OF = 100  # fish: the sample that a bare share is taken to come from
_NOBODY = 1e-9  # keeps the log of an empty river finite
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
    """The observed years of one number, mean length or share. An age sample is several shares."""

    rule: Observed
    key: str  # the entry, such as observed[1]; empty for a column that its name describes
    label: str
    years: NDArray[np.int64]
    seen: Array  # the sum of the columns; of a sample, the fish of one kind
    among: Array  # the share of `seen` that is female; of a sample, its size
    # The measures that predict it: (of - less) / against. A name in _mm is a sum of lengths.
    of: tuple[str, ...] = ()
    against: tuple[str, ...] = ()
    less: tuple[str, ...] = ()

    @property
    def is_lognormal(self) -> bool:
        return self.rule.holds == "lengths" or self.rule.error == "lognormal"

    @property
    def is_share(self) -> bool:
        return self.rule.is_sample

    @property
    def observed(self) -> Array:
        return self.seen / self.among if self.is_share else self.seen

    @property
    def offset(self) -> Array:
        """From females to all that were counted, on the link scale."""
        return np.zeros(len(self.years)) if self.is_share else -np.log(self.among)

    def link(self, get: Callable[[str], Any]) -> Any:
        """The log of a mean or the logit of a share, from measures on NumPy or JAX.

        `offset` and the log of the entry's factor are still to be added.
        """
        fish: Any = sum(map(get, self.of)) - sum(map(get, self.less))
        xp = fish.__array_namespace__()
        whole = sum(map(get, self.against)) if self.against else 1.0
        return xp.log(xp.maximum(fish, 0) + _NOBODY) - xp.log(whole + _NOBODY)

    def where(self, kept: NDArray[Any]) -> Self:
        return replace(self, years=self.years[kept], seen=self.seen[kept], among=self.among[kept])


class Counts(NamedTuple):
    """All that the tables observe."""

    series: tuple[Series, ...]
    notes: tuple[str, ...]
    removed: Mapping[int, float] = {}  # females caught from the run, by the year of its census

    @property
    def years(self) -> NDArray[np.int64]:
        """Of each observation, series after series."""
        return np.concatenate([one.years for one in self.series])

    @property
    def assumed_shares(self) -> dict[str, float]:
        """The share of females in each series for which nothing gave one."""
        return {one.label: one.among[0] for one in self.series if _may_be_either_sex(one.rule)}


def read_counts(data: Tables, scenario: TroutScenario, **options: Any) -> Counts:
    """An entry is read from the first table that has its columns. `options` are the first's."""
    entries, measures = scenario.observed, scenario.measure_names()
    named = [x for one in entries for x in (*one.columns, one.measure, one.year_column)]
    roles = dict.fromkeys([*measures, *SAMPLE, *named], ()) | words.headings("year", "length")
    first, *others = as_list(data)
    tables = [read_table(first, expect=roles, **options)]
    tables += [read_table(one, expect=roles) for one in others]
    table, year_column = tables[0], next((one.year_column for one in entries), "year")
    any_named = any(one.columns for one in entries)
    for column in table.named("count") if table.was_across and not any_named else ():
        column.role = next((one.measure for one in entries), "spawners")
        table.note(f"the numbers under the years were taken for {column.role}.")
    rules = []
    for number, rule in enumerate(entries, start=1):
        own = next((one for one in tables if all(map(one.named, _headings(one, rule)))), table)
        rules.append((own, rule, f"observed[{number}]", _columns(own, rule)))
    for own in tables:
        for rule in _self_described(own, measures, year_column, ask=not entries):
            rules.append((own, rule, "", _columns(own, rule)))
    series = [one for found in rules for one in _read(*found, scenario) if len(one.years)]
    removed: dict[int, float] = {}
    for one in (one for one in series if one.rule.measure == CATCH):
        for year, females in zip(one.years.tolist(), one.seen * one.among, strict=True):
            removed[year] = removed.get(year, 0.0) + females
    if not (series := [one for one in series if one.rule.measure != CATCH]):
        raise _nothing_observed(table, year_column, [*measures, *SAMPLE])
    for column in (column for own in tables for column in own.unused()):
        for name in get_close_matches(column.heading.lower(), [*measures, *SAMPLE], 1, _MISSPELT):
            column.note(f"nothing was fitted. Did you mean {name}?")
    notes = tuple(note for own in tables for note in own.notes)
    return Counts(_labelled(table, series), notes, removed)


def _self_described(
    table: DataTable, measures: Sequence[str], year_column: str, *, ask: bool
) -> Iterator[Observed]:
    """Columns whose name is a measure and can mean nothing else, unless an entry has them."""
    columns = {fold(column.name): column for column in table.unused() if "%" not in column.name}
    for name in (name for name in measures if fold(name) in columns):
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


def _headings(table: DataTable, rule: Observed) -> Sequence[str]:
    match rule.holds:
        case "ages":
            usual = [one.heading for one in table.columns if AGE.fullmatch(fold(one.heading))]
        case "lengths":
            usual = ["length"]
        case _:
            usual = [*SAMPLE] if rule.measure == STOCKED_SHARE else [rule.measure]
    return rule.columns or usual or ["age1"]


def _columns(table: DataTable, rule: Observed) -> list[Column]:
    return [table.column(name) for name in _headings(table, rule)]


def _read(
    table: DataTable, rule: Observed, key: str, columns: list[Column], scenario: TroutScenario
) -> Iterator[Series]:
    cells = _cells(columns, rule, scenario)
    dated = table.column(rule.year_column)
    counted = np.asarray(np.isfinite(cells).any(axis=0))
    years = calendar_years(dated, counted)
    wanted = (years >= (rule.first_year or 0)) & (years <= (rule.last_year or np.inf))
    check_one_a_year(table, dated, years, counted & wanted)
    used = wanted & np.isfinite(cells).all(axis=0)
    if partly := years[wanted & counted & ~used].tolist():
        headings = " and ".join(quote(column.heading) for column in columns)
        table.note(f"{headings} were not used in {listing(partly)}, where one of them is empty.")
    if rule.is_sample:
        used &= cells.sum(axis=0) > 0
    if rule.holds != "lengths" and rule.measure != CATCH:
        _check_values(columns, cells, used, rule)
    _check_years(dated, years, used, rule, scenario)
    rows = np.flatnonzero(used)[np.argsort(years[used])]
    cells, name = cells[:, rows], rule.measure
    whole = Series(rule, key, name, years[rows], cells[0], cells.sum(axis=0))
    # What was counted in the ladder is what its counter showed.
    fish = f"{name}er" if name.endswith("ladder_count") else name
    if rule.holds == "ages":
        yield from _by_age(whole, columns, cells, scenario.states.oldest_age)
    elif rule.holds == "lengths":
        means = replace(whole, label=f"{name}_length_mm", among=np.ones(len(rows)))
        yield replace(means, of=(f"{name}_mm",), against=(name,))
    elif name == STOCKED_SHARE:
        stocked = replace(whole, seen=cells[1])
        yield replace(stocked, of=("stocked_ladder_count",), against=("wild_ladder_count",))
    elif name == WILD_SHARE:
        yield replace(whole, of=("wild_spawners",), against=("stocked_spawners",))
    else:
        stated = rule.female_share or _usual_share(table, columns, rule, scenario)
        shares, seen = np.broadcast_to(stated, len(cells)), cells.sum(axis=0)
        among = np.divide(shares @ cells, seen, np.full(len(seen), shares.mean()), where=seen > 0)
        of, less = (("total",), ("recruits",)) if name == OLDER else ((fish,), ())
        yield replace(whole, seen=seen, among=among, of=of, less=less)


def calendar_years(dated: Column, used: NDArray[np.bool_]) -> NDArray[np.int64]:
    """By row. One that is not used may have none."""
    years = np.nan_to_num(years_of(dated, missing=True).clip(0, 10_000)).astype(np.int64)
    dated.refuse(
        used & ~((years >= YEAR["ge"]) & (years <= YEAR["le"])),
        "is not a calendar year. Write years with four digits.",
    )
    return years


def _cells(columns: list[Column], rule: Observed, scenario: TroutScenario) -> Array:
    """By [column, row]. A bare share becomes a sample of wild and stocked fish."""
    if rule.holds == "lengths":
        return columns[0].lengths_mm(longest_mm=scenario.lengths.max_mm, missing=True)[None]
    if rule.measure == WILD_SHARE and len(columns) == 1:
        wild = np.round(_SHARE_OF * columns[0].numbers(missing=True, at_least=0, at_most=1))
        return np.array([wild, _SHARE_OF - wild])
    return np.array([one.numbers(missing=True, at_least=0, at_most=_MOST) for one in columns])


def _by_age(whole: Series, columns: list[Column], cells: Array, oldest: int) -> Iterator[Series]:
    """Each age's share of the fish of that age and older. The ends take in those beyond them."""
    ages = [int("".join(re.findall(r"\d+", column.heading)[-1:]) or 0) for column in columns]
    if len(set(ages)) < max(len(ages), 2) or min(ages) < 1 or max(ages) > oldest:
        raise InputError(
            f"{whole.key} needs two or more columns whose headings end in different ages, such as "
            f"age3 and age4. Ages go from 1, which is 0+, to ages.oldest = {oldest}. It has "
            f"{listing([column.label for column in columns])}."
        )
    cells, younger = cells[np.argsort(ages)], 0
    for place, age in enumerate(sorted(ages)[:-1]):
        share = replace(
            whole,
            label=f"{whole.rule.of_age(age)}_share",
            seen=cells[place],
            among=cells[place:].sum(axis=0),
            of=tuple(map(whole.rule.of_age, range(younger + 1, age + 1))),
            against=tuple(map(whole.rule.of_age, range(age + 1, oldest + 1))),
        )
        younger = age
        yield share.where(share.among > 0)


def _may_be_either_sex(rule: Observed) -> bool:
    """An index has a fitted factor, which takes in the share of females."""
    return not (rule.female_share or rule.index or rule.is_of_both_sexes)


def _usual_share(
    table: DataTable, columns: list[Column], rule: Observed, scenario: TroutScenario
) -> float:
    """People count both sexes, unless a heading or a column says female."""
    if not _may_be_either_sex(rule) or scenario.observed_sex == "females":
        return 1.0
    female = {spelling(word) for word in words.CELLS["female"]}
    of_sex = table.named(*words.HEADINGS["sex"])
    sexes = {spelling(cell) for column in of_sex for cell in column.distinct()}
    is_headed_so = all(female & {*column.parts.says.split()} for column in columns)
    return 1.0 if is_headed_so or (sexes and sexes <= female) else scenario.fecundity.female_share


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
            if rule.is_sample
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
        key, limit = ("years", "last_year") if years[index] > last else ("first_year", "first_year")
        raise column.error(
            index,
            f"is outside the scenario's years, {first} to {last}. Change its {key}, or leave "
            f"such years out with {limit} in an [[observed]] entry.",
        )
    measure = measures_of(scenario.states).get(rule.measure)
    is_of_a_step = measure.is_of_a_step if measure else rule.measure == OLDER
    if rule.measure == CATCH or (is_of_a_step and not scenario.start.burn_in_years):
        column.refuse(
            used & (years == first),
            f"is the scenario's first census, but {rule.measure} needs the year before. "
            f"Set first_year = {first - 1}.",
        )


def _labelled(table: DataTable, series: list[Series]) -> tuple[Series, ...]:
    """Entries may split a series into periods. Two that see one year are told apart by name."""
    labelled: list[Series] = []
    for one in series:
        same = [other for other in labelled if other.of == one.of]
        for other in same:
            if shared := sorted(set(one.years.tolist()) & set(other.years.tolist())):
                if (one.rule.columns or [one.label]) == (other.rule.columns or [one.label]):
                    raise InputError(
                        f"{table.source}: {one.key} and {other.key} both use {one.label} in "
                        f"{listing(shared)}. Part them with first_year and last_year."
                    )
                headings = " + ".join(one.rule.columns) or "column"
                one = replace(one, label=f"{one.label} ({headings})")
        labelled.append(one)
    return tuple(labelled)


def _nothing_observed(table: DataTable, year_column: str, names: list[str]) -> Unrecognised:
    others = [column for column in table.unused() if column not in table.named(year_column)]
    others.sort(key=lambda column: not column.holds(is_value))
    headings = [column.heading for column in others]
    hints = "".join(nearest(heading, names) for heading in headings[:20])
    unknown = f" No measure is named {listing([c.label for c in others])}." if others else ""
    return Unrecognised(
        f"{table.source} has no counts to fit.{unknown}{hints} Head a column with a measure, such "
        "as spawners or ladder_count, or say what it holds.",
        *((("columns", BLANK), column.reference) for column in others[:1]),
    )
