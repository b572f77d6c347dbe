"""All that is known of a river: its species, and its tables read into one shape."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ipm_reference.arrays import Array
from ipm_reference.parameters import InputError, nearest
from ipm_reference.parameters.paths import in_measures
from trout_ibm.fitting.counts.observations import AGE, calendar_years
from trout_ibm.fitting.result import Data
from trout_ibm.inputs import Column, DataTable, read_table, words
from trout_ibm.inputs.reading import Unrecognised
from trout_ibm.inputs.words import fold
from trout_ibm.inputs.yearly import check_one_a_year
from trout_ibm.trout.keys.observed import OLDER

# The measure that each word counts. A female digs one redd, and parr are 0+ in the autumn.
COUNTED = {
    "spawners": "spawners",
    "returns": "returns",
    "redds": "spawners",
    "smolts": "smolts",
    "parr": "recruits",
}

# The survival on which a covariate acts.
STAGES = {
    "eggs": "recruitment.early_survival",
    "river": "mortality.juvenile.survival",
    "sea": "mortality.subadult.first_year_survival",
}
FEWEST_COUNTS, FEWEST_VALUES = 3, 3  # of a covariate, the different ones
_LONGEST_MM, _MOST_FISH, _FEW = 1300, 1e10, 10
_NUMERAL = re.compile(r"\W*\d").match  # with any sign, so that a strange one is no remark
_ROLES = {
    **dict.fromkeys([*COUNTED, OLDER, "stream", "wild_share"], ()),
    **words.headings("year", "count", "length"),
    "spawners": ("escapement",),
    "parr": ("fry",),
    "catch": ("harvest",),
    "releases": ("released",),
}


class Species(NamedTuple):
    """A built-in scenario with priors, and the keys that other records than counts bear on."""

    noun: str
    file: str
    stages: tuple[str, ...] = ("eggs", "river", "sea")
    released: str = "smolts"
    release_survival: str = "hatchery.release_survival"
    adult_length: str = "growth.lake.asymptote_mm"
    release_lag: int = -1  # from the year of a release to the census before it

    @property
    def migrates(self) -> bool:
        return "sea" in self.stages


SPECIES = {
    # They spawn in the spring, so a census bears the year after its autumn.
    "steelhead": Species("steelhead", "steelhead.toml", release_lag=0),
    "bull-trout": Species("bull trout", "bull-trout/priors.toml"),
    "salmon": Species("Atlantic salmon", "salmon.toml"),
    "sea-trout": Species("sea trout", "sea-trout/priors.toml"),
    "stream-trout": Species(
        "stream trout",
        "stream-trout/priors.toml",
        ("eggs", "river"),
        "parr",
        "hatchery.parr_survival",
        "residents.asymptote_mm",
    ),
}


def one_of(known: Collection[str], name: str, what: str) -> str:
    """A word as a list spells it, whatever its case and spacing."""
    spelt = "-".join(str(name).lower().replace("_", " ").split())
    if spelt not in known:
        raise InputError(
            f"{name!r} is not {what}.{nearest(spelt, [*known])} Choose from {', '.join(known)}."
        )
    return spelt


@dataclass(frozen=True)
class Records:
    """Tables are by year, with NaN for a gap."""

    species: Species
    counted: str
    of_females: bool
    streams: tuple[str, ...]
    counts: pd.DataFrame  # what is forecast: `counted`, or a column for each stream
    more: pd.DataFrame  # other counts, catch, ages, lengths and the wild share
    releases: pd.DataFrame
    covariates: pd.DataFrame
    acts: Mapping[str, str]
    notes: tuple[str, ...]

    @property
    def observed(self) -> pd.DataFrame:
        """The table that `calibrate` takes."""
        first, last = self.counts.index[[0, -1]]
        both = pd.concat([self.counts, self.more.loc[first:last]], axis=1)
        return both.sort_index().dropna(axis=1, how="all").reset_index()

    def up_to(self, year: int) -> Self:
        """What was known then, without the records that were still too few to be fitted."""
        tables = self.counts, self.more, self.releases, self.covariates
        counts, more, releases, covariates = (table.loc[:year].copy() for table in tables)
        ages = self.observed.filter(regex="^age").columns
        more.loc[more[ages].isna().any(axis=1), ages] = np.nan
        covariates = covariates.loc[:, covariates.nunique() >= FEWEST_VALUES]
        acts = {name: where for name, where in self.acts.items() if name in covariates}
        return replace(
            self, counts=counts, more=more, releases=releases, covariates=covariates, acts=acts
        )

    def why_too_few(self) -> str:
        for name, column in self.counts.items():
            if column.count() < FEWEST_COUNTS:
                return f"{FEWEST_COUNTS} years of counts, and {name} has {column.count()}"
            if not column.any():
                return f"some fish, and every count of {name} is 0"
        return ""


def read_records(
    data: Data,
    species: str,
    counted: str | None,
    others: Mapping[str, Data],
    acts: Mapping[str, str],
    **reading: Any,
) -> Records:
    """`others` has the table of each other kind of record. It may be that of the counts."""
    kind = SPECIES[one_of(SPECIES, species, "a species that has priors")]
    main = read_table(data, expect=_ROLES, **reading)
    headed = next((word for word in COUNTED if main.named(word)), "spawners")
    counted = one_of(COUNTED, counted or headed, "something that can be counted")
    if not kind.migrates and (counted in ("returns", "smolts") or "catch" in others):
        raise InputError(
            f"{kind.noun.capitalize()} never leave their stream, so they have no smolts, no run "
            "and no catch from it. Count spawners, redds or parr, or choose sea-trout."
        )
    column = main.find(counted) or _only(main, "count")
    streams, counts = _counts(main, column, counted)
    also = [word for word in (*COUNTED, OLDER) if word != counted and not streams]
    found = {word: _whole(one) for word in also if (one := main.find(word))}
    frames, tables = {"more": _by_year(main, found)}, [main]
    numerals: dict[str, Any] = {name: reading.get(name) for name in ("decimal", "missing_value")}
    for name, source in others.items():
        is_main = _place(source) == _place(data) and not streams
        try:
            table = main if is_main else read_table(source, expect=_ROLES, **numerals)
            frames[name] = _by_year(table, dict(_read(name, table)))
        except Unrecognised as error:
            if is_main or all(path[0] in numerals for path, _ in error.lines):
                raise
            raise InputError(f"{error.problem} Do so in that table itself.") from None
        if frames[name].empty:
            raise InputError(f"{table.source} has no year with a number for {name}.")
        tables.append(table)
    none = _by_year(main, {})
    releases, covariates = frames.pop("releases", none), frames.pop("covariates", none)
    records = Records(
        kind,
        counted,
        counted == "redds" or not {*words.CELLS["female"]}.isdisjoint(column.parts.says.split()),
        streams,
        counts,
        pd.concat(frames.values(), axis=1).sort_index(),
        releases,
        covariates,
        acts,
        tuple(dict.fromkeys(note for table in tables for note in table.notes)),
    )
    if lack := records.why_too_few():
        raise InputError(f"{main.source}: a forecast needs {lack}.")
    return records


def _place(source: Data) -> object:
    return id(source) if isinstance(source, pd.DataFrame) else str(source)


def _counts(table: DataTable, column: Column, counted: str) -> tuple[tuple[str, ...], pd.DataFrame]:
    """A column headed stream tells apart those that are fitted together."""
    numbers, named = _whole(column), table.find("stream")
    if not named or len(named.distinct()) < 2:
        return (), _by_year(table, {counted: numbers})
    named.is_chosen, streams = True, sorted(named.distinct())
    homes = np.array(named.choices({name: name for name in streams}))
    own = {f"{counted}_{in_measures(x)}": np.where(homes == x, numbers, np.nan) for x in streams}
    each = (_by_year(table, {name: column}) for name, column in own.items())
    return tuple(streams), pd.concat(each, axis=1).sort_index()


def _read(kind: str, table: DataTable) -> Iterator[tuple[str, Array]]:
    table.column("year")
    match kind:
        case "ages":
            found = [(AGE.fullmatch(fold(one.heading)), one) for one in table.unused()]
            if len(ages := {int(age[1]): one for age, one in found if age}) < 2:
                raise InputError(f"{table.source} needs a column for each age, as age3 and age4.")
            for age, one in sorted(ages.items()):
                yield f"age{age}", table.take(one).numbers(missing=True, whole=True, at_least=0)
        case "lengths":
            column = _only(table, "length")
            yield "length_mm", column.lengths_mm(longest_mm=_LONGEST_MM, missing=True)
        case "wild_share":
            yield kind, _only(table, kind).numbers(missing=True, at_least=0, at_most=1)
        case "covariates":
            for one in (one for one in table.unused() if one.heading and one.holds(_NUMERAL)):
                yield one.heading, table.take(one).numbers(missing=True, measured=True)
        case _:
            yield kind, _only(table, kind).numbers(missing=True, at_least=0, at_most=_MOST_FISH)


def _only(table: DataTable, role: str) -> Column:
    """The column with such a heading, or else the only one whose heading means nothing else."""
    table.column("year")
    if found := table.find(role):
        return found
    others = [one for one in table.unused() if one.heading and one not in table.named("stream")]
    if len(others) != 1 or others[0] in table.named(*_ROLES.keys() - {"count"}):
        if role == "count":  # only the table of counts takes --column
            raise table.lacks(role, others[:1])
        raise InputError(f"{table.source} needs a column headed {role}.")
    others[0].note(f"the numbers were taken for the {role.replace('_', ' ')}.")
    return table.take(others[0])


def _whole(column: Column) -> Array:
    """Estimates of many fish are rounded."""
    numbers = column.numbers(missing=True, at_least=0, at_most=_MOST_FISH)
    if not (numbers >= _FEW).any():
        column.refuse(
            numbers % 1 > 0,
            "is no number of fish. Scale a density to the whole river, or fit it as an index with "
            "calibrate.",
        )
    return numbers.round()


def _by_year(table: DataTable, columns: Mapping[str, Array]) -> pd.DataFrame:
    frame = pd.DataFrame(columns, index=range(len(table)))
    dated, known = table.column("year"), frame.notna().any(axis=1).to_numpy()
    years = calendar_years(dated, known)
    check_one_a_year(table, dated, years, known)
    return frame.set_axis(pd.Index(years, name="year"))[known].sort_index()
