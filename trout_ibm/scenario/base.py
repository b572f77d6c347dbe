"""What the scenario of every model has."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ipm_reference.parameters import InputError, Key, Source, Table, key, nearest, paths
from ipm_reference.parameters import key as declare
from ipm_reference.parameters.errors import as_typed, likely_unit
from ipm_reference.parameters.keys import DECIMAL, Basis, When, about
from ipm_reference.parameters.layers import Layer, Layered
from ipm_reference.parameters.paths import covers, flatten, nest
from trout_ibm.inputs.text import printable
from trout_ibm.scenario.file_table import FileTable
from trout_ibm.scenario.measure import Level, Measure, Objective
from trout_ibm.scenario.uncertainty import CERTAIN, Overrides, Uncertainty

# These say how a scenario is run or judged, so its title stays true when they are set.
_BESIDE_TITLE = (
    *("name", "doubt", "source", "replicates", "seed", "max_fish", "ipm"),
    *("risk", "objective", "costs", "census", "lives", "ages_every"),
)
_IN_TIME = ("change[", "rule[")  # their values are judged with the other keys as they are then
_VOUCHING = ("assumed", "setting", "fitted")


@dataclasses.dataclass(frozen=True)
class _Origin:
    """Two scenarios with the same keys are equal, wherever they were read from."""

    files: tuple[Path, ...] = dataclasses.field(default=(), compare=False)
    judged: bool = dataclasses.field(default=True, compare=False)
    built_in: tuple[str, ...] = dataclasses.field(default=(), compare=False)


class Provenance(Table):
    """Where a value that the scenario sets comes from. Reports repeat it."""

    key: str = declare(..., "The key, such as mortality.subadult.hazard")
    value: float | bool | tuple[float, ...] = declare(
        ..., "The label holds only while the key has this value"
    )
    basis: Basis = declare(..., "How the value was come by")
    citation: str = declare("", "The study, data or reasoning")
    population: str | None = declare(None, "Set on loading: whose value it is, if another's")


class Scenario(Layered):
    """A validated, frozen scenario. `replace` gives a changed copy."""

    own_population: ClassVar[str] = "the model's own population"  # that the defaults describe
    counted: ClassVar[str] = "fish"
    stock: ClassVar[str] = "total"  # the measure that says whether it grows or declines
    catch: ClassVar[str] = ""  # the measure of what the fishery lands
    planned: ClassVar[tuple[str, ...]] = ()  # the keys and tables of management

    model: str = key("trout", "The life cycle that the scenario is for")
    name: str = key("", "A short label; by default the file's name. It is not inherited")
    title: str = key("", "What the scenario is; it goes when that is extended or changed")
    doubt: str = key("", "What is unsettled about the population. Every answer opens with it")
    population: str = key(
        "", "Names a population other than the model's own. What it inherits is then borrowed"
    )
    years: int = key(100, "Years; the steps to simulate", "years", ge=1, le=10_000)
    replicates: int = key(1000, "Replicates; the simulated populations", ge=1, le=100_000_000)
    seed: int = key(1, "Seed; it fixes every random number", ge=0, lt=2**63)
    max_fish: int = key(
        2_000_000, "The cap on simulated fish; past it, one record stands for many", "fish", ge=1
    )
    source: tuple[Provenance, ...] = key((), "Where the scenario's own values come from")
    objective: tuple[Objective, ...] = key((), "The aims that plans are judged on")
    replaced: tuple[str, ...] = key((), "Set on loading: inherited lists that were replaced")
    taken_over: tuple[str, ...] = key(
        (), "Set on loading: keys that were set over inherited changes or series, which still act"
    )
    uncertainty: Uncertainty = Uncertainty()
    _origin: _Origin = _Origin()

    def __repr__(self) -> str:
        """Its hundreds of keys would fill a notebook. `get` gives one, and `walk` them all."""
        name = ": ".join(filter(None, (self.name, self.title)))
        own = "".join(f", {x.function} as {x.rate}" for x in getattr(self, "own_rate", ()))
        size = f"years = {self.years:,}, replicates = {self.replicates:,}"
        return printable(f"<{self.model} scenario {name} ({size}{own})>")

    __str__ = __repr__

    @property
    def measures(self) -> Sequence[Measure]:
        raise NotImplementedError

    @property
    def ipm_measures(self) -> Sequence[str]:
        """A model without an IPM has none, and no λ."""
        return ()

    @property
    def absent_measures(self) -> Mapping[str, str]:
        """Those that no result saves or shows, each with the one that it repeats, or else 0."""
        return {}

    @property
    def census_years(self) -> range:
        first = getattr(self, "first_year", None) or 0
        return range(first, first + self.years + 1)

    @property
    def thresholds(self) -> Sequence[Level]:
        return [Level("total", 1.0)]

    @property
    def local_thresholds(self) -> Mapping[str, Sequence[Level]]:
        """Those of each part of the population, by its name."""
        return {}

    @property
    def all_thresholds(self) -> Sequence[Level]:
        return list(dict.fromkeys(chain(self.thresholds, *self.local_thresholds.values())))

    @property
    def usual_indicators(self) -> Sequence[str]:
        """What options are judged by, besides risk."""
        return [f"final_{measure.name}" for measure in self.measures[:3]]

    @property
    def finer_indicators(self) -> Sequence[str]:
        """What a comparison gives besides, if this is one of its options."""
        return []

    def is_foreign(self, key: str) -> bool:
        """Whether a key is of something that this scenario lacks, and so goes without saying."""
        return False

    def worded(self, text: str) -> str:
        """A label of ours, in this scenario's words."""
        return text

    def switch_for(self, measure: str | None) -> str:
        """The setting that this scenario would need in order to have a measure, if any."""
        return ""

    def changes_of(self, key: str) -> list[int]:
        """The steps of the run, counted from 0, at which the scenario itself sets this key anew."""
        return []

    def _noting(self, origin: _Origin, **facts: Any) -> Self:
        copy = self.model_copy()
        copy._origin = dataclasses.replace(origin, **facts)
        return copy

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that it was read from, which no output may replace."""
        return self._origin.files

    def with_inputs(self, *files: str | Path) -> Self:
        """The same scenario, known to be read from these files too."""
        found = (Path(file).expanduser().absolute() for file in files)
        return self._noting(self._origin, files=tuple(dict.fromkeys((*self.inputs, *found))))

    @property
    def built_in_keys(self) -> tuple[str, ...]:
        """The keys that a built-in scenario set, and the user left alone."""
        return self._origin.built_in

    def with_built_in_keys(self, keys: Iterable[str], unless: Collection[str] = ()) -> Self:
        left = (name for name in keys if not any(paths.overlap(name, own) for own in unless))
        return self._noting(self._origin, built_in=tuple(dict.fromkeys(left)))

    def is_users(self, key: str) -> bool:
        """Whether it is not as a built-in scenario left it, and so may be remarked on."""
        return not any(covers(name, key) for name in self.built_in_keys)

    def unjudged(self) -> Self:
        """A copy whose `replace` takes implausible values: a prior's tail, an old sweep's point."""
        return self._noting(self._origin, judged=False)

    def replace(self, values: Mapping[str, Any]) -> Self:
        given = retitled(values)
        new = self.from_layers([vars(self), given], 1 if self._origin.judged else None)
        new = new._noting(self._origin).with_inputs(*new.inputs)
        return new.with_built_in_keys(self.built_in_keys, unless=flatten(given))

    @classmethod
    def from_layers(cls, layers: Sequence[Layer], judged_from: int | None = 0) -> Self:
        """Slips are refused where the layers from `judged_from` on have a part in them.

        They are no matter for `parse`, so that whatever a release saved still opens.
        """
        overrides = Overrides(cls, layers)
        values = overrides.values
        given = _Early.parse({"uncertainty": values["uncertainty"]}).uncertainty
        # First as given, since a key may have gone with its array; then as read from a file.
        own = {"source": _labels_of(overrides), "uncertainty": overrides.followed_by(given)}
        built = cls.parse(values | own).with_files_read()
        if given.draws.file:
            read = given._with(draws=built.uncertainty.draws)
            built = built._with(uncertainty=overrides.followed_by(read))
        files, built = built.inputs, built._settled(overrides)
        if judged_from is not None:
            for slip in built._slips(overrides):
                if overrides.last_to_touch(*slip.keys) >= judged_from:
                    raise slip
        return built.with_inputs(*files)

    def _settled(self, overrides: Overrides) -> Self:
        """With what follows from the order in which its keys were set."""
        return self

    def _slips(self, overrides: Overrides) -> Iterator[InputError]:
        """The refusals of what the model could run with, but nobody can have meant."""
        return implausible(self)

    def as_drawn(self, drawn: Mapping[str, float]) -> Self:
        """The scenario as one draw has it, with nothing left to draw."""
        return self.with_plain({**drawn, **CERTAIN}) if drawn else self

    def ready(self) -> Self:
        """As a study takes it."""
        return self.with_files_read()

    def with_files_read(self) -> Self:
        """Put the contents of the files that the scenario names into it."""
        if not (unread := {name: table for name, table in self.file_tables() if table.file}):
            return self
        read = self.with_plain({name: table.contents(self, name) for name, table in unread.items()})
        return read.with_inputs(*self.inputs, *(str(table.file) for table in unread.values()))

    def file_tables(self) -> Iterator[tuple[str, FileTable]]:
        """Yield the tables that can name a file, by dotted name."""
        yield "uncertainty.draws", self.uncertainty.draws
        for name, value in self:
            items = enumerate(value, 1) if isinstance(value, tuple) else ()
            tables = {name: value} | {f"{name}[{number}]": item for number, item in items}
            yield from ((own, one) for own, one in tables.items() if isinstance(one, FileTable))

    def numeric_keys(self) -> list[str]:
        """The keys that take any number within their bounds, and so can be drawn."""
        found = (name for name, field in self.declarations().items() if field.annotation in DECIMAL)
        return [name for name in found if not name.startswith(("uncertainty.", "objective["))]

    def source_of(self, key: Key) -> Source:
        """Where a key's value comes from. A default's citation does not vouch for another value."""
        for label in self.source:
            if (label.key, label.value) == (key.name, key.value):
                return self._inherited(Source(label.basis, label.citation), label.population)
        if rate := self.derived_keys().get(key.name):
            return Source("setting", f"follows from {rate}")
        if key.value == key.field.default or key.source.basis in ("setting", "assumed", "inferred"):
            return self._inherited(key.source, "")
        return Source("setting", "set by the scenario")

    def _inherited(self, source: Source, population: str | None) -> Source:
        claims_nothing = source.basis in ("setting", "assumed", "borrowed")
        if claims_nothing or population in (None, self.population):
            return source
        lender = f"from {population or self.own_population}"
        return Source("borrowed", ": ".join(filter(None, (lender, source.citation))))

    def idle_keys(self) -> dict[str, str]:
        """The keys that have no effect in this scenario, each with the reason."""
        return self.switched_off()

    def switched_off(self, keys: Collection[str] | None = None, place: str = "") -> dict[str, str]:
        """Those that their declarations call idle, under the switches that begin with `place`."""
        idle: dict[str, str] = {}
        for when, every in _conditions(type(self)).items():
            names = every if keys is None else [name for name in keys if name in every]
            if names and not any(self.can_be(place + name, when.is_on) for name in when.switches):
                values = (f"{x} = {as_typed(self.get(place + x))}" for x in when.switches)
                why = when.otherwise or " and ".join(one.removesuffix(".0") for one in values)
                idle = dict.fromkeys(names, why) | idle
        return idle

    def can_be(self, name: str, test: Callable[[Any], bool] = bool) -> bool:
        """Whether a key can ever have a value that passes the test. One that is drawn can."""
        return name in self.uncertainty.drawn_keys or test(self.get(name))

    def _check(self) -> None:
        known = self.declarations() if self.source else {}
        for name in (label.key for label in self.source if label.key not in known):
            hint = nearest(name, known)
            raise InputError(f"[[source]] names the unknown key {name}.{hint}", "source")
        self.uncertainty.check_within(self)
        if self.replicates % (per_draw := self.uncertainty.nested.per_draw):
            raise InputError(
                f"replicates = {self.replicates} must be a multiple of {per_draw}, which is "
                "uncertainty.nested.sequences times uncertainty.nested.repeats."
            )


class _Early(Table):
    """Lets these be read, and refused under their own names, before the keys that they name."""

    source: tuple[Provenance, ...] = ()
    uncertainty: Uncertainty = Uncertainty()


def retitled(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as tables. Those that could make a title untrue take it away."""
    tables = nest(values)
    is_same = all(name.partition("[")[0] in _BESIDE_TITLE for name in tables)
    return tables if is_same else {"title": "", **tables}


@cache
def _conditions(schema: type[Scenario]) -> dict[When, list[str]]:
    """The keys that each condition holds for, be it their own or their table's."""
    found = defaultdict(list)
    for name, _, _ in schema.parse({}).walk():
        for outer in accumulate(name.split("."), "{}.{}".format):
            if (when := about(schema.declaration(outer)).when) and name not in when.switches:
                found[when].append(name)
    return found


def _labels_of(layers: Overrides) -> tuple[Provenance, ...]:
    """A layer's labels join those that it inherits, which remember whose values they describe."""
    labels: tuple[Provenance, ...] = ()
    population = ""
    for layer, flat in zip(layers.plain, layers.given, strict=True):
        if layer.get("population", population) != population:
            lent = (x._with(population=population) if x.population is None else x for x in labels)
            labels, population = tuple(lent), layer["population"]
        given = {name: value for name, value in layer.items() if covers("source", name)}
        own = _Early.parse(paths.merge({"source": labels}, given)).source if given else labels
        labels, own = (labels, own) if "source" in layer else (own, ())
        arrays = (name for name, value in flat.items() if isinstance(value, paths.ARRAY))
        gone = tuple(name + mark for name in arrays for mark in "[.")
        keys = {one.key for one in own}
        labels = (*(x for x in labels if x.key not in keys and not x.key.startswith(gone)), *own)
    return labels


def implausible(scenario: Scenario) -> Iterator[InputError]:
    """A refusal for each such value among the scenario's own and its draws."""
    derived, drawn = scenario.derived_keys(), scenario.uncertainty
    for name, value, field in scenario.walk_inside():
        if about(field).plausible and name not in derived and not name.startswith(_IN_TIME):
            yield from judge(scenario, name, value, name)
    for one in drawn.parameter:
        if about(scenario.field_of(one.key)).plausible:
            yield from judge(scenario, one.key, one.quantile(0.5), "uncertainty", "The median of ")
    for name, column in drawn.draws.by_key.items():
        # The tail of a rate may be wide, but every length is some fish's.
        for pick in (np.min, np.max) if name.endswith(("_mm", "_cm")) else (np.median,):
            yield from judge(scenario, name, float(pick(column)), "uncertainty", "A draw of ")


def judge(
    scenario: Scenario, name: str, value: Any, by: str, where: str = "", held: Table | None = None
) -> Iterator[InputError]:
    """Any refusal of a value that the key `by` gives. `held` has the others as they are then."""
    usual = about(field := scenario.field_of(name)).plausible
    if not (field and usual and paths.is_number(value)) or value in (0, field.default, usual.also):
        return
    read: list[str] = []

    def get(other: str) -> Any:
        read.append(other)
        return (held or scenario).get(paths.beside(name, other))

    low, high = (end(get) if callable(end) else end for end in (usual.low, usual.high))
    # A label of a key's own value covers its draws too.
    meant = (value, scenario.get(name) if by == "uncertainty" else value)
    labels = (one for one in scenario.source if one.basis in _VOUCHING and one.key in (name, by))
    if low <= value <= high or any(one.value in meant for one in labels):
        return
    unit = likely_unit(field, value, (low, high))
    if read and not unit and name in scenario.idle_keys():
        return
    side = f"at least {_round(low)}" if value < low else f"at most {_round(high)}"
    given = " and ".join(f"{other} = {_round(get(other))}" for other in dict.fromkeys(read))
    bound = f"{side} {about(field).unit}".strip()
    yield InputError(
        f"{where}{name} = {value:,.10g} is not plausible for any salmonid. "
        f"{f'With {given}, it' if given else 'It'} should be {bound}."
        f'{unit} If it is meant, give it a [[source]] with basis = "assumed".',
        *(by, name, *read),
    )


def _round(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
