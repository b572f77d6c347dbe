"""What moves a key from year to year: a measured series, or a random walk."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ipm_reference.parameters.biology import EFFECT
from ipm_reference.parameters.changes import CHANGEABLE, STREAM_KEYS, check_changeable
from ipm_reference.parameters.errors import InputError, nearest
from ipm_reference.parameters.keys import Source
from ipm_reference.parameters.keys import key as declare
from ipm_reference.parameters.paths import in_measures
from ipm_reference.parameters.shifts import BY_AGE, SCALES
from ipm_reference.parameters.table import Table

FEWEST_YEARS = 3  # that give a series a mean and an SD
_GUESS = Source("assumed", "set by the scenario, with no source")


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

    @model_validator(mode="before")
    @classmethod
    def _accept_a_streams_key(cls, given: Any) -> Any:
        name = given.get("key") if isinstance(given, Mapping) else None
        own = isinstance(name, str) and re.fullmatch(r"stream\.([^.]+)\.(.+)", name)
        return {**given, "stream": own[1], "key": own[2]} if own else given

    @model_validator(mode="after")
    def _check_key(self) -> Self:
        if self.key not in SCALES and self.key not in BY_AGE:
            if self.key not in CHANGEABLE:
                check_changeable(self.key)
            raise InputError(f"key = {self.key!r} must be one that takes a decimal number.", "key")
        if self.stream and not self.in_river:
            raise InputError(
                f"{self.key} is shared by all streams, as the lake is. Leave out stream.", "stream"
            )
        return self


class LastingChange(Driver):
    """A random walk from the first census on. It has no trend, and does not keep the mean."""

    sd: float = declare(
        ..., "SD of lasting change; of each year's step", "link scale", _GUESS, ge=0, le=10
    )


class Covariate(Driver):
    """A yearly series, in SDs from its mean. Year t acts on the step from the census of t."""

    name: str = declare("", "Name")
    slope: float = declare(
        0.0, "Effect of the covariate; for each SD of it", "link scale", _GUESS, **EFFECT
    )
    lag_years: int = declare(
        0, "Lag; year t then acts on the step from t plus this", "years", ge=-50, le=50
    )
    values: tuple[Annotated[float, Field(ge=-1e100, le=1e100)] | Literal["none"], ...] = declare(
        (), 'The series; a value for each year, or "none" where there is a gap'
    )
    first_year: int | None = declare(
        None, "The year of the first value; by default the scenario's first", "year", ge=0, le=3000
    )
    baseline_years: tuple[int, ...] = declare(
        (), "The first and last year that standardise the series; a file's past years by default"
    )
    future: Literal["resample", "mean"] = declare(
        "resample", "Years without a value; blocks of the series' own years, or its mean"
    )
    block_years: int = declare(
        5, "Length of the blocks; the longest of any covariate holds for all", "years", ge=1, le=100
    )
    trend: float = declare(0.0, "Trend; added for each year after its last", "SD/year", ge=-1, le=1)

    @lru_cache(maxsize=64)  # noqa: B019, as every replicate asks
    def standardised(self) -> dict[int, float]:
        """By year, without the gaps."""
        by_year = {
            year: value
            for year, value in enumerate(self.values, self.first_year or 0)
            if value != "none"
        }
        first, last = self.baseline_years or (-np.inf, np.inf)
        usual = np.array([value for year, value in by_year.items() if first <= year <= last])
        what = f" from {first} to {last}" if self.baseline_years else ""
        if len(usual) < FEWEST_YEARS:
            raise InputError(
                f"it needs values or a file with at least {FEWEST_YEARS} years{what}, to have a "
                f"mean and an SD. It has {len(usual)}.",
                "values",
            )
        mean, sd = float(usual.mean()), float(usual.std(ddof=1))
        rounding = 1e-9 * abs(mean) + 1e-15
        if all(abs(value - mean) <= rounding for value in by_year.values()):
            return dict.fromkeys(by_year, 0.0)
        if sd <= rounding:
            raise InputError(f"it is {mean:g} in every year{what}, so it has no SD.", "values")
        return {year: (value - mean) / sd for year, value in by_year.items()}

    @model_validator(mode="after")
    def _check_baseline(self) -> Self:
        check_baseline(self.baseline_years)
        return self


def shared_years(every: Iterable[dict[int, float]]) -> list[int]:
    """Those that are resampled. All series take the same, and so stay correlated."""
    first, *others = every
    return [year for year in first if all(year in series for series in others)]


def check_drivers(p: Any) -> None:
    """Refuse the covariates, walks and catastrophes that do not suit their scenario."""
    streams = [one.name for one in p.stream]
    for table in ("covariate", "lasting_change", "catastrophe"):
        for number, one in enumerate(p.get(table), 1):
            for name in one.streams if table == "catastrophe" else filter(None, [one.stream]):
                if in_measures(name) not in map(in_measures, streams):
                    own, hint = f"{table}[{number}]", nearest(name, streams)
                    raise InputError(f"{own}: there is no [[stream]] {name!r}.{hint}", own)
    if len({(x.key, in_measures(x.stream)) for x in p.lasting_change}) < len(p.lasting_change):
        raise InputError("lasting_change names one key twice.", "lasting_change")
    resampled = []
    for number, one in enumerate(p.covariate, 1):
        if not getattr(one, "file", None):  # which is yet to be read
            try:
                series = one.standardised()
            except InputError as error:
                raise InputError(f"covariate[{number}]: {error}", f"covariate[{number}]") from None
            resampled += [series] if one.future == "resample" else []
    if resampled and p.discharge.series_years and p.discharge.order == "resample":
        resampled.append(dict.fromkeys(p.discharge.series_years, 0.0))
    if resampled and len(years := shared_years(resampled)) < FEWEST_YEARS:
        raise InputError(
            f"The covariates that are resampled have {len(years)} years in common, and need "
            f'{FEWEST_YEARS} to be drawn together. Give one of them future = "mean".',
            "covariate",
        )


def check_baseline(years: tuple[int, ...]) -> None:
    if years and (len(years) != 2 or years[0] >= years[1]):
        raise InputError(
            f"baseline_years = {list(years)} must be a first and a later last year, "
            "such as [1991, 2020].",
            "baseline_years",
        )
