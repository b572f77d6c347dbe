"""Values that move during a run: changes, ramps and yearly series."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice, pairwise
from typing import Any, Literal, NamedTuple, Self

from pydantic import model_validator
from pydantic.fields import FieldInfo

from ipm_reference.parameters import stated
from ipm_reference.parameters.biology import (
    MOST_AGES,
    Adults,
    Fecundity,
    Growth,
    Hatchery,
    Ladder,
    Maturation,
    Residents,
    Smolting,
    Weight,
)
from ipm_reference.parameters.density import Density, ReferenceDensity
from ipm_reference.parameters.errors import InputError, suggest
from ipm_reference.parameters.genetics import Broodstock
from ipm_reference.parameters.keys import DECIMAL, FACTOR, WHOLE, Key, about, key
from ipm_reference.parameters.management import Harvest, Mitigation, Stocking
from ipm_reference.parameters.mortality import Mortality, Recruitment
from ipm_reference.parameters.own_rates import PARAMETER, is_parameter
from ipm_reference.parameters.paths import (
    ALWAYS,
    FACTORS,
    TIMES,
    Get,
    covers,
    flatten,
    followed,
    in_stream,
    nest,
    split,
)
from ipm_reference.parameters.table import Table
from ipm_reference.parameters.variation import Variation

_MANAGED = (Stocking, Harvest, Mitigation)
_RATES = (Recruitment, Density, Variation, Growth, Mortality, Smolting, Maturation, Adults, Ladder)
_TABLES = {
    table.__name__.lower(): table
    for table in (*_MANAGED, *_RATES, Residents, Fecundity, Hatchery, Weight, Broodstock)
}
_TIMING = ("year", "over_years")
_ONE_SEQUENCE = "the years are drawn as one sequence. The SD of a year effect can change"
# What holds for a whole run, and why.
_FIXED = {
    "trend_year": "the time trends are frozen. Change the rates themselves",
    "adults.cycle": "it decides what the stages mean",
    "ages": "the measures serve the whole run",
    "stream": "name the stream in each key, as in stream.birch.stocking.fry",
    "genetics": "genes are for life",
    "dam": "use the keys of [mitigation]",
    "ipm": "the mesh serves the whole run",
    "lengths": "the range and the scale of lengths serve the whole run",
    "history": "it is the management before the first year",
    "density.reference": "it is the level that every year is compared with",
    "discharge": "give it year by year in discharge.file, or set discharge.trend",
    "catastrophe": "its chance is that of every year",
    "variation.individual_growth": "a fish keeps her own growth for life",
    "variation.year_effects": _ONE_SEQUENCE,
    "variation.stated_as": "it says what the values of every year mean",
    "variation.autocorrelation": _ONE_SEQUENCE,
    "variation.persistence": _ONE_SEQUENCE,
    "variation.correlations": _ONE_SEQUENCE,
}
CHANGEABLE: dict[str, FieldInfo] = {
    one.name: one.field
    for name, table in _TABLES.items()
    for found in table().walk(f"{name}.")
    if not any(covers(fixed, found.name) for fixed in _FIXED)
    for one in (found, *(found.items(MOST_AGES) if about(found.field).item else ()))
}
_OF_THE_RIVER = (
    *("recruitment", "growth.river", "smolting", "residents", "fecundity", "stocking", "hatchery"),
    *("density.early", "density.juvenile", "density.allee", "density.growth.half_juveniles"),
    *("mortality.juvenile", "mortality.spawner", "mortality.spawner_below"),
    "mortality.spawner_above.yearly_survival",
    *("variation.early_mortality_sd", "variation.juvenile_mortality_sd"),
    *("harvest.river_share", "harvest.resident_share", "harvest.quota"),
    *("harvest.escapement_goal", "harvest.forecast_bias"),
    *("harvest.min_length_mm", "harvest.max_length_mm", "harvest.release_mortality"),
    *("harvest.protect_until_spawnings", "harvest.protect_wild"),
)
# Those that a stream can have for itself, its history among them.
STREAM_KEYS: dict[str, FieldInfo] = {
    prefix + name: field
    for name, field in CHANGEABLE.items()
    if any(covers(table, name) for table in _OF_THE_RIVER)
    for prefix in (("", "history.") if name.startswith(("stocking.", "harvest.")) else ("",))
} | {
    f"density.reference.{name}": ReferenceDensity.model_fields[name]
    for name in ("spawners_below", "juveniles_below")
}
_FIELDS = CHANGEABLE | STREAM_KEYS


class Setting(NamedTuple):
    """One key's new value."""

    step: int  # the first that it acts on, counted from 0 at the first census
    key: str
    value: Any
    over_years: int
    given_by: str  # "series", or the key that holds the value, such as change[1].harvest.intensity
    how: str = ""  # "times" makes the value a factor, and "exactly" holds it in every draw
    followed: bool = False  # it is a stream's, which until now had no value of its own

    def targets(self, before: Get) -> dict[str, Any]:
        """The values that it leads to, from those of the year before."""
        if self.how == TIMES:
            new = stated.scaled(self.key, self.value, before)
            is_whole = field_of(self.key).annotation in WHOLE
            return {self.key: round(new[self.key])} if is_whole else new
        rate = stated.rate_of(self.key)
        if self.over_years > 1 and rate and rate.recover and before(self.key) is None:
            return stated.converted(self.key, self.value, before)  # only these have a start
        return {self.key: self.value}


class Change(Table):
    """New values from one year on. Year t is the step from the autumn census of t."""

    year: int = key(..., "Year; the step from its census is the first changed", "year", ge=0)
    over_years: int = key(
        1, "Duration; it moves there in this many equal steps", "years", ge=1, le=1000
    )
    stocking: dict[str, Any] = key({}, "Keys of [stocking]")
    harvest: dict[str, Any] = key({}, "Keys of [harvest]")
    mitigation: dict[str, Any] = key({}, "Keys of [mitigation]")
    recruitment: dict[str, Any] = key({}, "Keys of [recruitment]")
    density: dict[str, Any] = key({}, "Keys of [density], except its references")
    variation: dict[str, Any] = key({}, "The SDs in [variation]")
    growth: dict[str, Any] = key({}, "Keys of [growth]")
    mortality: dict[str, Any] = key({}, "Keys of [mortality]")
    smolting: dict[str, Any] = key({}, "Keys of [smolting]")
    maturation: dict[str, Any] = key({}, "Keys of [maturation]")
    residents: dict[str, Any] = key({}, "Keys of [residents]")
    adults: dict[str, Any] = key({}, "Keys of [adults], except its cycle")
    ladder: dict[str, Any] = key({}, "Keys of [ladder]")
    fecundity: dict[str, Any] = key({}, "Keys of [fecundity]")
    hatchery: dict[str, Any] = key({}, "Keys of [hatchery]")
    weight: dict[str, Any] = key({}, "Keys of [weight]")
    broodstock: dict[str, Any] = key({}, "Keys of [broodstock]")
    stream: dict[str, Any] = key({}, "Keys of one stream, as in stream.birch.stocking.fry")
    own: dict[str, Any] = key({}, "Parameters of own rates")

    @property
    def values(self) -> dict[str, Any]:
        """The new values by dotted key."""
        return flatten({name: new for name, new in self if new and name not in _TIMING})

    def settings(self, first_year: int, prefix: str) -> Iterator[Setting]:
        for name, value in self.values.items():
            key, how = split(name)
            yield Setting(self.year - first_year, key, value, self.over_years, prefix + name, how)

    def walk(self, prefix: str = "") -> Iterator[Key]:
        """Yield the timing, and only those keys that this change sets."""
        for name in _TIMING:
            yield Key(prefix + name, getattr(self, name), Change.model_fields[name])
        for name, value in self.values.items():
            yield Key(prefix + name, value, field_of(name))

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        values = flatten(given)
        for name in values:
            if name not in cls.model_fields or name == "stream":
                check_changeable(name, also=_TIMING)
        # Python's users write dotted keys, as they do everywhere else.
        return {
            name: new for name, new in given.items() if isinstance(new, Mapping) and not new
        } | nest(values)

    @model_validator(mode="after")
    def _check_ramp(self) -> Self:
        for name in self.values if self.over_years > 1 else ():
            if field_of(split(name)[0]).annotation not in DECIMAL:
                raise InputError(
                    f"{name} cannot move in equal steps, as it takes no decimal number. Give it "
                    "a [[change]] of its own, without over_years.",
                    name,
                )
        return self


class Series(Table):
    """Keys with a value for each year. Year t is the step from the autumn census of t."""

    keys: tuple[str, ...] = key((), "Set on reading: the columns")
    years: tuple[int, ...] = key((), "Set on reading: each row's year", "year")
    rows: tuple[tuple[float | Literal["unset"] | None, ...], ...] = key(
        (), 'Set on reading: the values; "none" is an empty cell, and "unset" lifts a limit'
    )

    def column(self, name: str) -> dict[int, float | None]:
        """The values under a heading by year, without the empty cells. None lifts a limit."""
        cells = (row[self.keys.index(name)] for row in self.rows) if name in self.keys else ()
        filled = ((y, cell) for y, cell in zip(self.years, cells, strict=False) if cell is not None)
        return {year: None if cell == "unset" else cell for year, cell in filled}

    def years_of(self, key: str) -> list[int]:
        """Those in which a key has a value, in whatever manner."""
        return [year for name in self.keys if split(name)[0] == key for year in self.column(name)]

    def settings(self, first_year: int) -> Iterator[Setting]:
        """Each value that differs from the one before. Of earlier years, the last one holds."""
        for name in self.keys:
            key, how = split(name)
            by_step = {max(year - first_year, 0): new for year, new in self.column(name).items()}
            for (_, old), (step, new) in pairwise([(0, math.nan), *by_step.items()]):
                if new != old:
                    yield Setting(step, key, new, 1, "series", how)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        for name in self.keys:
            check_changeable(name)
        if len({split(name)[0] for name in self.keys}) < len(self.keys):
            raise InputError("keys names one key twice.", "keys")
        if len(self.rows) != len(self.years) or set(map(len, self.rows)) - {len(self.keys)}:
            raise InputError("rows must have a row for each year, with a value for each key.")
        if any(year >= later for year, later in pairwise(self.years)):
            raise InputError("years must rise, with none twice.", "years")
        return self


def field_of(given: str) -> FieldInfo:
    """The declaration of what a change, a series or a rule gives."""
    name, how = split(given)
    own = in_stream(name)[1]
    if how == TIMES or own.startswith(FACTORS):
        return FACTOR
    return PARAMETER if is_parameter(name) else _FIELDS[own]


def can_change(name: str) -> bool:
    """During a run, in the whole or in a stream."""
    return is_parameter(name) or in_stream(name)[1].removeprefix(FACTORS) in CHANGEABLE


def check_in_stream(name: str, also: Iterable[str] = ()) -> None:
    """Refuse a key that a stream cannot have for itself, and say why."""
    own = name.removeprefix(FACTORS)
    if own not in STREAM_KEYS:
        if own.removeprefix("history.") in CHANGEABLE:
            raise InputError(f"{own} is shared by all streams. Set it outside [[stream]].", name)
        hint = suggest(own, [*STREAM_KEYS, *also])
        raise InputError(f"{own} is not a key of life in a stream.{hint}", name)
    if own != name and STREAM_KEYS[own].annotation not in DECIMAL:
        raise InputError(f"{own} takes no decimal number, so it cannot have a factor.", name)


def check_changeable(given: str, also: Iterable[str] = ()) -> None:
    """Refuse a key that cannot take a new value during a run, and say why."""
    name, how = split(given)
    if how == ALWAYS:
        raise InputError(f"{given} is for a whole run. Set it outside any change or rule.", name)
    stream, name = in_stream(name)
    if stream:
        check_in_stream(name)
    if is_parameter(name) or (name.removeprefix(FACTORS) if stream else name) in CHANGEABLE:
        if how and field_of(name).annotation not in (*DECIMAL, *WHOLE):
            raise InputError(f"{name} takes no number, so it cannot have {how}.", name)
        return
    for fixed, why in _FIXED.items():
        if covers(fixed, name):
            raise InputError(f"{name} cannot change during a run: {why}.", name)
    hint = suggest(name, [*CHANGEABLE, *also])
    raise InputError(f"{name} is not a rate or a key of management.{hint}", name)


def values_by_step(
    settings: Iterable[Setting],
    start: Get,
    targets: Callable[[Setting, Get], dict[str, Any]] = Setting.targets,
) -> dict[int, dict[str, Any]]:
    """The new values of each step that has any, in order. `start` gives a key's first value.

    A later setting takes over from an unfinished ramp. The values only meet arithmetic, so they
    may be arrays.
    """
    due: dict[int, list[Setting]] = defaultdict(list)
    for one in settings:
        due[one.step].append(one)
    held: dict[str, Any] = {}
    ramps: dict[str, Iterator[Any]] = {}
    steps: dict[int, dict[str, Any]] = defaultdict(dict)

    def before(name: str) -> Any:
        return held[name] if name in held else start(name)

    for step in sorted(
        {x.step + y for own in due.values() for x in own for y in range(x.over_years)}
    ):
        for one in due.get(step, ()):
            # The factors of a series are all of the key's own value, and do not compound.
            base = start if one.given_by == "series" and one.how == TIMES else before
            for name, new in targets(one, base).items():
                old = followed(name, before) if one.followed else before(name)
                ramps[name] = _ramp(old, new, one)
                held[name] = steps[step][name] = next(ramps[name])
        for name in sorted(ramps.keys() - steps[step].keys()):
            for value in islice(ramps[name], 1):
                held[name] = steps[step][name] = value
    return {step: values for step, values in steps.items() if values}


def _ramp(old: Any, new: Any, one: Setting) -> Iterator[Any]:
    for done in range(1, one.over_years):
        if not (_is_finite(old) and _is_finite(new)):
            raise InputError(
                f"{one.given_by} cannot move in equal steps from {old} to {new}. "
                "Both must be finite numbers. Leave out over_years.".replace("None", "none"),
                one.given_by,
            )
        yield old + (new - old) * done / one.over_years
    yield new


def _is_finite(value: Any) -> bool:
    """An array is taken on trust."""
    if isinstance(value, int | float):
        return math.isfinite(value) and not isinstance(value, bool)
    return hasattr(value, "__float__")
