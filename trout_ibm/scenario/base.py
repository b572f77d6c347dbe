"""What the scenario of every model has."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import model_validator
from pydantic.fields import FieldInfo

from ipm_reference.parameters import InputError, Key, Source, Table, nearest
from ipm_reference.parameters import key as declare
from ipm_reference.parameters.errors import as_typed
from ipm_reference.parameters.keys import DECIMAL, When, about
from ipm_reference.parameters.paths import covers, flatten, merge, nest
from trout_ibm.inputs.text import printable
from trout_ibm.scenario.file_table import FileTable
from trout_ibm.scenario.measure import Level, Measure
from trout_ibm.scenario.objective import Objective
from trout_ibm.scenario.provenance import Provenance, labels_of
from trout_ibm.scenario.shifts import Overrides
from trout_ibm.scenario.uncertainty import Uncertainty

_ANYWHERE = ("setting", "assumed", "borrowed")  # bases that claim nothing of any population
# These say how a scenario is run or judged, so its title stays true when they are set.
_BESIDE_TITLE = (
    *("name", "doubt", "source", "replicates", "seed", "max_fish", "ipm"),
    *("risk", "objective", "costs", "census", "lives", "ages_every"),
)


@dataclass(frozen=True)
class _Inputs:
    """Two scenarios with the same keys are equal, wherever they were read from."""

    files: tuple[Path, ...] = field(default=(), compare=False)
    judged: bool = field(default=True, compare=False)
    built_in: tuple[str, ...] = field(default=(), compare=False)


class Scenario(Table):
    """A validated, frozen scenario. `replace` gives a changed copy."""

    own_population: ClassVar[str] = "the model's own population"  # that the defaults describe
    counted: ClassVar[str] = "fish"
    stock: ClassVar[str] = "total"  # the measure that says whether it grows or declines
    catch: ClassVar[str] = ""  # the measure of what the fishery lands
    planned: ClassVar[tuple[str, ...]] = ()  # the keys and tables of management

    model: str = declare("trout", "The life cycle that the scenario is for")
    name: str = declare("", "A short label; by default the file's name. It is not inherited")
    title: str = declare("", "What the scenario is; it goes when that is extended or changed")
    doubt: str = declare("", "What is unsettled about the population. Every answer opens with it")
    population: str = declare(
        "", "Names a population other than the model's own. What it inherits is then borrowed"
    )
    years: int = declare(100, "Years; the steps to simulate", "years", ge=1, le=10_000)
    replicates: int = declare(1000, "Replicates; the simulated populations", ge=1, le=100_000_000)
    seed: int = declare(1, "Seed; it fixes every random number", ge=0, lt=2**63)
    max_fish: int = declare(
        2_000_000, "The cap on simulated fish; past it, one record stands for many", "fish", ge=1
    )
    source: tuple[Provenance, ...] = declare((), "Where the scenario's own values come from")
    objective: tuple[Objective, ...] = declare((), "The aims that plans are judged on")
    replaced: tuple[str, ...] = declare((), "Set on loading: inherited lists that were replaced")
    taken_over: tuple[str, ...] = declare(
        (), "Set on loading: keys that were set over inherited changes or series, which still act"
    )
    uncertainty: Uncertainty = Uncertainty()
    _inputs: _Inputs = _Inputs()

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
    def census_years(self) -> range:
        return range(self.years + 1)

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
    def absent_measures(self) -> Mapping[str, str]:
        """Those that no result saves or shows, each with the one that it repeats, or else 0."""
        return {}

    def is_foreign(self, key: str) -> bool:
        """Whether a key is of something that this scenario lacks, and so goes without saying."""
        return False

    def worded(self, text: str) -> str:
        """A label of ours, in this scenario's words."""
        return text

    @property
    def usual_indicators(self) -> Sequence[str]:
        """What options are judged by, besides risk."""
        return [f"final_{measure.name}" for measure in self.measures[:3]]

    @property
    def finer_indicators(self) -> Sequence[str]:
        """What a comparison gives besides, if this is one of its options."""
        return []

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that it was read from, which no output may replace."""
        return self._inputs.files

    def with_inputs(self, *files: str | Path) -> Self:
        """The same scenario, known to be read from these files too."""
        found = (Path(file).expanduser().absolute() for file in files)
        copy = self.model_copy()
        copy._inputs = replace(self._inputs, files=tuple(dict.fromkeys((*self.inputs, *found))))
        return copy

    @property
    def built_in_keys(self) -> tuple[str, ...]:
        """The keys that a built-in scenario set, and the user left alone."""
        return self._inputs.built_in

    def with_built_in_keys(self, keys: Iterable[str], unless: Collection[str] = ()) -> Self:
        kept = (x for x in keys if not any(covers(x, own) or covers(own, x) for own in unless))
        copy = self.model_copy()
        copy._inputs = replace(self._inputs, built_in=tuple(dict.fromkeys(kept)))
        return copy

    def is_users(self, key: str) -> bool:
        """Whether it is not as a built-in scenario left it, and so may be remarked on."""
        return not any(covers(name, key) for name in self.built_in_keys)

    def unjudged(self) -> Self:
        """A copy whose `replace` takes implausible values: a prior's tail, an old sweep's point."""
        copy = self.model_copy()
        copy._inputs = replace(self._inputs, judged=False)
        return copy

    def replace(self, values: Mapping[str, Any]) -> Self:
        judged, given = self._inputs.judged, retitled(values)
        new = self.from_layers([vars(self), given], judged_from=1 if judged else None)
        new = new.with_built_in_keys(self.built_in_keys, unless=flatten(given))
        return (new if judged else new.unjudged()).with_inputs(*self.inputs)

    @classmethod
    def from_layers(cls, layers: Sequence[Mapping[str, Any]], judged_from: int | None = 0) -> Self:
        """Slips are refused where the layers from `judged_from` on have a part in them.

        They are no matter for `parse`, so that whatever a release saved still opens.
        """
        overrides = Overrides(cls, layers)
        values = cls.merged(overrides.plain)
        given = _Early.parse({"uncertainty": values["uncertainty"]}).uncertainty
        # First as given, since a key may have gone with its array; then as read from a file.
        values |= {
            "source": labels_of(overrides.plain),
            "uncertainty": overrides.followed_by(given),
        }
        built = cls.parse(values).with_files_read()
        if given.draws.file:
            read = given.model_copy(update={"draws": built.uncertainty.draws})
            built = built.model_copy(update={"uncertainty": overrides.followed_by(read)})
        built = built._settled(overrides)
        if judged_from is not None:
            for slip in built._slips(overrides):
                if overrides.last_to_touch(*slip.keys) >= judged_from:
                    raise slip
        return built

    def _settled(self, overrides: Overrides) -> Self:
        """With what follows from the order in which its keys were set."""
        return self

    def _slips(self, overrides: Overrides) -> Iterator[InputError]:
        """The refusals of what the model could run with, but nobody can have meant."""
        yield from ()

    def as_drawn(self, drawn: Mapping[str, float]) -> Self:
        """The scenario as one draw has it, with nothing left to draw."""
        if not drawn:
            return self
        certain = {"parameter": (), "draws": {"keys": (), "rows": ()}}
        unlabelled = vars(self) | {"source": ()}  # checking them again is slow
        values = nest({**drawn, "uncertainty": certain})
        return self.parse(self.merged([unlabelled, values, nest(self._schedule_under(drawn))]))

    def _schedule_under(self, drawn: Mapping[str, float]) -> dict[str, Any]:
        """What a draw makes of the values that are given for later years."""
        return {}

    def ready(self) -> Self:
        """As a study takes it."""
        return self.with_files_read()

    def with_files_read(self) -> Self:
        """Put the contents of the files that the scenario names into it."""
        contents = {name: table.contents(self) for name, table in self.file_tables() if table.file}
        if not contents:
            return self
        files = (table.file for _, table in self.file_tables() if table.file)
        return self.parse(merge(vars(self), nest(contents))).with_inputs(*self.inputs, *files)

    def file_tables(self) -> Iterator[tuple[str, FileTable]]:
        """Yield the tables that can name a file, by dotted name."""
        yield "uncertainty.draws", self.uncertainty.draws
        for name, value in self:
            items = enumerate(value, 1) if isinstance(value, tuple) else ()
            tables = {name: value} | {f"{name}[{number}]": item for number, item in items}
            yield from ((own, one) for own, one in tables.items() if isinstance(one, FileTable))

    def numeric_keys(self) -> list[str]:
        """The keys that take any number within their bounds, and so can be drawn."""
        return [
            name
            for name, field in self.declarations().items()
            if field.annotation in DECIMAL and not name.startswith(("uncertainty.", "objective["))
        ]

    def declarations(self) -> dict[str, FieldInfo]:
        """Of every key that this scenario has, by dotted name."""
        return {name: field for name, _, field in self.walk_inside()} | dict(self.implicit_keys())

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
        if population in (None, self.population) or source.basis in _ANYWHERE:
            return source
        lender = f"from {population or self.own_population}"
        return Source("borrowed", ": ".join(filter(None, (lender, source.citation))))

    def idle_keys(self) -> dict[str, str]:
        """The keys that have no effect in this scenario, each with the reason."""
        return self._idle_among(None)

    def _idle_among(self, keys: Collection[str] | None, place: str = "") -> dict[str, str]:
        """Among these or all, under the switches whose names begin with `place`."""
        idle: dict[str, str] = {}
        for when, every in _conditions(type(self)).items():
            names = every if keys is None else [name for name in keys if name in every]
            if names and not any(self.can_be(place + name, when.is_on) for name in when.switches):
                values = (
                    f"{name} = {as_typed(self.get(place + name))}".removesuffix(".0")
                    for name in when.switches
                )
                why = when.otherwise or " and ".join(values)
                idle = dict.fromkeys(names, why) | idle
        return idle

    def switch_for(self, measure: str | None) -> str:
        """The setting that this scenario would need in order to have a measure, if any."""
        return ""

    def changes_of(self, key: str) -> list[int]:
        """The steps of the run, counted from 0, at which the scenario itself sets this key anew."""
        return []

    def can_be(self, name: str, test: Callable[[Any], bool] = bool) -> bool:
        """Whether a key can ever have a value that passes the test. One that is drawn can."""
        return name in self.uncertainty.drawn_keys or test(self.get(name))

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        known = self.declarations() if self.source else {}
        for label in self.source:
            if label.key not in known:
                hint = nearest(label.key, list(known))
                raise InputError(f"[[source]] names the unknown key {label.key}.{hint}", "source")
        return self

    @model_validator(mode="after")
    def _check_uncertainty(self) -> Self:
        drawn, per_draw = self.uncertainty.drawn_keys, self.uncertainty.nested.per_draw
        known = self.numeric_keys() if drawn else []
        for name in drawn:
            if name not in known:
                raise InputError(
                    f"[uncertainty] {name} cannot be drawn: it is not a key that takes a "
                    f"decimal number.{nearest(name, known)}",
                    "uncertainty",
                )
            if drawn.count(name) > 1:
                raise InputError(f"[uncertainty] {name} is drawn twice.", "uncertainty")
        for one in self.uncertainty.parameter:
            if one.in_proportion and not all(map(self.get, (one.key, *one.in_proportion))):
                raise InputError(
                    f"[uncertainty] {one.key} and the keys in proportion to it each need a value "
                    "other than 0, which gives their ratio.",
                    "uncertainty",
                )
        if self.replicates % per_draw:
            raise InputError(
                f"replicates = {self.replicates} must be a multiple of {per_draw}, which is "
                "uncertainty.nested.sequences times uncertainty.nested.repeats.",
                "replicates",
                "uncertainty.nested",
            )
        return self


def retitled(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as tables. Those that could make a title untrue take it away."""
    tables = nest(values)
    is_same = all(name.partition("[")[0] in _BESIDE_TITLE for name in tables)
    return tables if is_same else {"title": "", **tables}


class _Early(Table):
    """Lets this be read, and refused under its own name, before the keys that it names."""

    uncertainty: Uncertainty = Uncertainty()


@cache
def _conditions(schema: type[Scenario]) -> dict[When, list[str]]:
    """The keys that each condition holds for, be it their own or their table's."""
    found = defaultdict(list)
    for name, _, _ in schema().walk():
        for outer in accumulate(name.split("."), "{}.{}".format):
            when = about(schema.declaration(outer)).when
            if when and name not in when.switches:
                found[when].append(name)
    return found
