"""Values that move during a run: changes, ramps and yearly series."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice, pairwise
from typing import Any, Literal, NamedTuple

from pydantic.fields import FieldInfo

from ipm_reference.parameters import biology, density, management, mortality, paths, stated
from ipm_reference.parameters.errors import InputError, suggest
from ipm_reference.parameters.genetics import Broodstock
from ipm_reference.parameters.keys import DECIMAL, FACTOR, NUMBER, WHOLE, Get, Key, key
from ipm_reference.parameters.own_rates import PARAMETER, is_parameter
from ipm_reference.parameters.paths import FACTORS, TIMES, covers, flatten, in_stream, nest, split
from ipm_reference.parameters.table import HUGE, Table
from ipm_reference.parameters.variation import Variation

_TABLES = (
    *(management.Stocking, management.Harvest, management.Mitigation, mortality.Recruitment),
    *(density.Density, Variation, biology.Growth, mortality.Mortality, biology.Smolting),
    *(biology.Maturation, biology.Adults, biology.Ladder, biology.Residents, biology.Fecundity),
    *(biology.Hatchery, biology.Weight, Broodstock),
)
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
    "variation.stream_correlation": _ONE_SEQUENCE,
}
_OF_THE_RIVER = (
    *("recruitment", "growth.river", "smolting", "residents", "fecundity", "stocking", "hatchery"),
    *("density.early", "density.juvenile", "density.allee", "density.growth.half_juveniles"),
    *("mortality.juvenile", "mortality.spawner", "mortality.spawner_below"),
    *("mortality.spawner_above.yearly_survival", "harvest.escapement_goal", "harvest.quota"),
    *("variation.early_mortality_sd", "variation.juvenile_mortality_sd"),
    *("harvest.river_share", "harvest.resident_share", "harvest.forecast_bias"),
    *("harvest.min_length_mm", "harvest.max_length_mm", "harvest.release_mortality"),
    *("harvest.protect_until_spawnings", "harvest.protect_wild"),
)
CHANGEABLE: dict[str, FieldInfo] = {
    one.name: one.field
    for table in _TABLES
    for found in table().walk(f"{table.__name__.lower()}.")
    if not any(covers(fixed, found.name) for fixed in _FIXED)
    for one in (found, *found.items(biology.MOST_AGES))
}
# Those that a stream can have for itself, its history among them.
STREAM_KEYS: dict[str, FieldInfo] = {
    prefix + name: field
    for name, field in CHANGEABLE.items()
    if any(covers(table, name) for table in _OF_THE_RIVER)
    for prefix in (("", "history.") if name.startswith(("stocking.", "harvest.")) else ("",))
} | {
    f"density.reference.{name}": density.ReferenceDensity.model_fields[name]
    for name in ("spawners_below", "juveniles_below")
}


def field_of(given: str) -> FieldInfo:
    """The declaration of what a change, a series, a rule or a stream gives."""
    name, how = split(in_stream(given)[1])
    if how == TIMES or name.startswith(FACTORS):
        return FACTOR
    return PARAMETER if is_parameter(name) else CHANGEABLE.get(name) or STREAM_KEYS[name]


def can_change(name: str) -> bool:
    """During a run, in the whole or in a stream."""
    stream, own = in_stream(name)
    return is_parameter(name) or (own.removeprefix(FACTORS) if stream else own) in CHANGEABLE


def check_in_stream(name: str, also: Iterable[str] = ()) -> None:
    """Refuse a key that a stream cannot have for itself, and say why."""
    if (own := name.removeprefix(FACTORS)) not in STREAM_KEYS:
        if own.removeprefix("history.") in CHANGEABLE:
            raise InputError(f"{own} is shared by all streams. Set it outside [[stream]].", name)
        hint = suggest(own, [*STREAM_KEYS, *also])
        raise InputError(f"{own} is not a key of life in a stream.{hint}", name)
    if own != name and STREAM_KEYS[own].annotation not in DECIMAL:
        raise InputError(f"{own} takes no decimal number, so it cannot have a factor.", name)


def check_changeable(given: str, also: Iterable[str] = ()) -> None:
    """Refuse a key that cannot take a new value during a run, and say why."""
    whole, how = split(given)
    stream, name = in_stream(whole)
    if how == paths.ALWAYS:
        raise InputError(f"{given} is for a whole run. Set it outside any change or rule.", whole)
    if stream:
        check_in_stream(name)
    if not can_change(whole):
        for fixed, why in _FIXED.items():
            if covers(fixed, name):
                raise InputError(f"{name} cannot change during a run: {why}.", name)
        hint = suggest(name, [*CHANGEABLE, *also])
        raise InputError(f"{name} is not a rate or a key of management.{hint}", name)
    if how and field_of(name).annotation not in NUMBER:
        raise InputError(f"{name} takes no number, so it cannot have {how}.", name)


class Settings(Table):
    """A table that sets keys of other tables, beside a few of its own."""

    @property
    def values(self) -> dict[str, Any]:
        """What it sets, by dotted key."""
        return flatten({name: x for name, x in vars(self).items() if x and isinstance(x, dict)})

    def walk(self, prefix: str = "") -> Iterator[Key]:
        """Yield its own keys, and of the others only those that it sets."""
        yield from (one for one in super().walk(prefix) if not isinstance(one.value, dict))
        yield from (Key(prefix + name, x, field_of(name)) for name, x in self.values.items())


class Change(Settings):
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

    @classmethod
    def _as_fields(cls, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """Python's users write dotted keys, as they do everywhere else."""
        for name in (values := flatten(given)):
            if name not in cls.model_fields or name == "stream":
                check_changeable(name, also=("year", "over_years"))
        empty = {name: x for name, x in given.items() if isinstance(x, dict) and not x}
        return empty | nest(values)

    def _check(self) -> None:
        for name in self.values if self.over_years > 1 else ():
            if field_of(split(name)[0]).annotation not in DECIMAL:
                raise InputError(
                    f"{name} cannot move in equal steps, as it takes no decimal number. Give it "
                    "a [[change]] of its own, without over_years."
                )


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

    def _check(self) -> None:
        for name in self.keys:
            check_changeable(name)
        if len({split(name)[0] for name in self.keys}) < len(self.keys):
            raise InputError("keys names one key twice.")
        if len(self.rows) != len(self.years) or set(map(len, self.rows)) - {len(self.keys)}:
            raise InputError("rows must have a row for each year, with a value for each key.")
        if any(year >= later for year, later in pairwise(self.years)):
            raise InputError("years must rise, with none twice.")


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

    def ramp(self, old: Any, new: Any) -> Iterator[Any]:
        for done in range(1, self.over_years):
            if not all(paths.is_number(end) and abs(end) < HUGE for end in (old, new)):
                why = f"cannot move in equal steps from {old} to {new}".replace("None", "none")
                fix = "Both must be finite numbers. Leave out over_years."
                raise InputError(f"{self.given_by} {why}. {fix}", self.given_by)
            yield old + (new - old) * done / self.over_years
        yield new


def settings_of(series: Series, changes: Iterable[Change], first_year: int) -> Iterator[Setting]:
    """A series sets each value that differs from the last. Of earlier years, the latest holds."""
    for name in series.keys:
        own, how = split(name)
        by_step = {max(year - first_year, 0): new for year, new in series.column(name).items()}
        for (_, old), (step, new) in pairwise([(0, math.nan), *by_step.items()]):
            if new != old:
                yield Setting(step, own, new, 1, "series", how)
    for number, one in enumerate(changes, 1):
        for name, value in one.values.items():
            (own, how), given_by = split(name), f"change[{number}].{name}"
            yield Setting(one.year - first_year, own, value, one.over_years, given_by, how)


def values_by_step(
    settings: Iterable[Setting],
    start: Get,
    targets: Callable[[Setting, Get], dict[str, Any]] = Setting.targets,
) -> dict[int, dict[str, Any]]:
    """The new values of each step that has any, in order. `start` gives a key's first value.

    A later setting takes over from an unfinished ramp, also of a stated rate's coefficients.
    """
    due: dict[int, list[Setting]] = defaultdict(list)
    active: set[int] = set()
    for one in settings:
        due[one.step].append(one)
        active.update(range(one.step, one.step + one.over_years))
    held: dict[str, Any] = {}
    ramps: dict[str, Iterator[Any]] = {}
    steps: dict[int, dict[str, Any]] = defaultdict(dict)

    def before(name: str) -> Any:
        return held[name] if name in held else start(name)

    for step in sorted(active):
        for one in due[step]:
            # The factors of a series are all of the key's own value, and do not compound.
            base = start if one.given_by == "series" and one.how == TIMES else before
            for name in stated.rivals(one.key):
                ramps.pop(name, None)
            for name, new in targets(one, base).items():
                old = stated.followed(name, before) if one.followed else before(name)
                ramps[name] = one.ramp(old, new)
                held[name] = steps[step][name] = next(ramps[name])
        for name in sorted(ramps.keys() - steps[step].keys()):
            for value in islice(ramps[name], 1):
                held[name] = steps[step][name] = value
    return {step: values for step, values in steps.items() if values}
