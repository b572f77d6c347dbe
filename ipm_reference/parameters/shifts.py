"""What moves a key from year to year: a measured series, or a random walk.

Either shifts the key's planned value on its link. The arithmetic takes NumPy's arrays or JAX's.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from operator import attrgetter
from types import ModuleType
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ipm_reference.parameters.biology import EFFECT
from ipm_reference.parameters.changes import CHANGEABLE, STREAM_KEYS, check_changeable
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import DECIMAL, Get, Kind, Scale, Source, key
from ipm_reference.parameters.keys import key as declare
from ipm_reference.parameters.paths import in_stream
from ipm_reference.parameters.stated import RATE_OF, STATED
from ipm_reference.parameters.table import Own, Table
from ipm_reference.parameters.variation import Discharge

BY_AGE = ("smolting.by_age", "residents.by_age", "maturation.by_sea_age")
SCALES = {
    **{name: Scale.of(field) for name, field in CHANGEABLE.items() if field.annotation in DECIMAL},
    **{f"discharge.{one}": Scale.of(Discharge.model_fields[one]) for one in ("summer", "autumn")},
}
FEWEST_YEARS = 3  # that give a series a mean and an SD
BASELINE = "The first and last year that standardise the series; a file's past years by default"
_GUESS = Source("assumed", "set by the scenario, with no source")
_ON_THE_LINK = Kind(unit="link scale", source=_GUESS)


class Driver(Table):
    """It shifts a key on that key's link scale, from whatever value is planned for the year."""

    key: str = declare(..., "The key that it moves; a rate, a capacity, or chances by age")
    stream: str = declare("", "The one stream in which it acts; by default in all")

    @property
    def moves(self) -> list[str]:
        """The key, or each item of a list by age."""
        return [name for name in SCALES if self.key in (name, name.partition("[")[0])]

    @property
    def in_river(self) -> bool:
        return self.key.partition("[")[0] in STREAM_KEYS

    @classmethod
    def _as_fields(cls, given: Mapping[str, Any]) -> Mapping[str, Any]:
        stream, own = in_stream(str(given.get("key")))
        return {**given, "stream": stream, "key": own} if stream else given

    def _check(self) -> None:
        if self.key not in SCALES and self.key not in BY_AGE:
            if self.key not in CHANGEABLE:
                check_changeable(self.key)
            raise InputError(f"key = {self.key!r} must be one that takes a decimal number.")
        if self.stream and not self.in_river:
            raise InputError(
                f"{self.key} is shared by all streams, as the lake is. Leave out stream."
            )


class LastingChange(Driver):
    """A random walk from the first census on. It has no trend, and does not keep the mean."""

    sd: float = _ON_THE_LINK(..., "SD of lasting change; of each year's step", ge=0, le=10)


class Covariate(Driver):
    """A yearly series, in SDs from its mean. Year t acts on the step from the census of t."""

    name: str = key("", "Name")
    slope: float = _ON_THE_LINK(0.0, "Effect of the covariate; for each SD of it", **EFFECT)
    lag_years: int = key(
        0, "Lag; year t then acts on the step from t plus this", "years", ge=-50, le=50
    )
    values: tuple[Annotated[float, Field(ge=-1e100, le=1e100)] | Literal["none"], ...] = key(
        (), 'The series; a value for each year, or "none" where there is a gap'
    )
    first_year: int | None = key(
        None, "The year of the first value; by default the scenario's first", "year", ge=0, le=3000
    )
    baseline_years: tuple[int, ...] = key((), BASELINE)
    future: Literal["resample", "mean"] = key(
        "resample", "Years without a value; blocks of the series' own years, or its mean"
    )
    block_years: int = key(
        5, "Length of the blocks; the longest of any covariate holds for all", "years", ge=1, le=100
    )
    trend: float = key(0.0, "Trend; added for each year after its last", "SD/year", ge=-1, le=1)

    @lru_cache(maxsize=64)  # noqa: B019, as every replicate asks
    def standardised(self) -> dict[int, float]:
        """By year, without the gaps."""
        by_year = {y: x for y, x in enumerate(self.values, self.first_year or 0) if x != "none"}
        first, last = self.baseline_years or (-np.inf, np.inf)
        usual = np.array([value for year, value in by_year.items() if first <= year <= last])
        what = f" from {first} to {last}" if self.baseline_years else ""
        if len(usual) < FEWEST_YEARS:
            raise InputError(
                f"it needs values or a file with at least {FEWEST_YEARS} years{what}, to have a "
                f"mean and an SD. It has {len(usual)}."
            )
        mean, sd = float(usual.mean()), float(usual.std(ddof=1))
        rounding = 1e-9 * abs(mean) + 1e-15
        if all(abs(value - mean) <= rounding for value in by_year.values()):
            return dict.fromkeys(by_year, 0.0)
        if sd <= rounding:
            raise InputError(f"it is {mean:g} in every year{what}, so it has no SD.")
        return {year: (value - mean) / sd for year, value in by_year.items()}

    def _check(self) -> None:
        check_baseline(self.baseline_years)


def shared_years(every: Iterable[dict[int, float]]) -> list[int]:
    """Those that are resampled. All series take the same, and so stay correlated."""
    first, *others = every
    return [year for year in first if all(year in series for series in others)]


def check_baseline(years: tuple[int, ...]) -> None:
    if years and (len(years) != 2 or years[0] >= years[1]):
        why = "must be a first and a later last year, such as [1991, 2020]"
        raise InputError(f"baseline_years = {list(years)} {why}.")


def moved(shifts: Mapping[str, Any], planned: Get, xp: ModuleType = np) -> dict[str, Any]:
    """The shifted keys' values, and those of the coefficients that follow from them.

    `planned` gives None for a key that is unset, or NaN in the steps in which it is.
    """
    values: dict[str, Any] = {}

    def latest(name: str) -> Any:
        return values[name] if name in values else planned(name)

    def shift(*names: str) -> None:
        for name in names:
            if name in shifts and (value := latest(name)) is not None:
                values[name] = SCALES[name].shifted(value, shifts[name], xp)

    shift(*(name for name in shifts if name not in RATE_OF))
    for name, (sets, convert, recover) in STATED.items():
        given = None if values.keys().isdisjoint(_read_by(name)) else latest(name)
        if given is not None:
            follow = zip(sets, convert(given, latest, xp), strict=True)
            values |= {one: xp.where(xp.isnan(given), planned(one), new) for one, new in follow}
        for one in sets:  # where a shifted rate is unset, it is reached by its coefficients
            if name in shifts and recover and (old := planned(one)) is not None:
                rate = SCALES[name].shifted(recover(old, planned), shifts[name], xp)
                new = convert(rate, latest, xp)[-1]
                values[one] = new if given is None else xp.where(xp.isnan(given), new, values[one])
        shift(*sets)
    return values


@cache
def _read_by(stated: str) -> set[str]:
    """A stated key, and the others that its coefficients depend on."""
    read = defaultdict(lambda: 0.5, {stated: 0.5})
    STATED[stated].convert(0.5, read.__getitem__, np)
    return set(read)


class Timetable:
    """The planned values of the keys, by [period, place].

    The first place is that of the lake, and of any river without streams. The streams follow.
    """

    def __init__(self, periods: Sequence[Any]) -> None:
        self._periods, self._known = periods, dict[str, Any]()

    def during(self, periods: Any) -> Get:
        """What gives a key's values in some of the periods, in the form that `moved` takes."""
        return lambda name: None if (rows := self._of(name)) is None else rows[periods]

    def _of(self, name: str) -> Any:
        if name not in self._known:
            places = ((held, *held.streams) for held in self._periods)
            rows = np.array([[_number_in(p, name) for p in own] for own in places], float)
            self._known[name] = None if np.isnan(rows).all() else rows
        return self._known[name]


def _number_in(p: Table, name: str) -> float | None:
    """None also for an age beyond the end of its list."""
    with suppress(InputError):
        return p.get(name) if "[" in name else attrgetter(name)(p)  # which is quicker
    return None


def with_values(table: Own, values: Mapping[str, float]) -> Own:
    """A copy with the values from `moved`, which need no check. NaN changes nothing."""
    for name, value in values.items():
        if not math.isnan(value):
            table = _with(table, name.removesuffix("]").replace("[", ".").split("."), float(value))
    return table


def _with(old: Any, path: Sequence[str], value: float) -> Any:
    if isinstance(old, tuple):
        return tuple(value if n == int(path[0]) else item for n, item in enumerate(old, 1))
    return old._with(**{path[0]: _with(getattr(old, path[0]), path[1:], value)}) if path else value
