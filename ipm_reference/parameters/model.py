"""The whole trout model as one table. Its defaults are the published Hunder model."""

from bisect import bisect_right
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, Literal, Self

from pydantic import model_validator
from pydantic.fields import FieldInfo

from ipm_reference.parameters import checks, spelling, stated
from ipm_reference.parameters.biology import (
    USUAL_OLDEST_AGE,
    YEAR,
    Adults,
    Ages,
    Fecundity,
    Growth,
    Hatchery,
    Ladder,
    Lengths,
    Maturation,
    Residents,
    Smolting,
    Weight,
)
from ipm_reference.parameters.changes import (
    Change,
    Series,
    Setting,
    values_by_step,
)
from ipm_reference.parameters.covariates import Covariate, Driver, LastingChange, check_drivers
from ipm_reference.parameters.density import Density
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.genetics import Broodstock, Genetics
from ipm_reference.parameters.keys import key, on
from ipm_reference.parameters.layered import Layered, keys_of
from ipm_reference.parameters.management import Harvest, History, Mitigation, Stocking
from ipm_reference.parameters.measures import age_in, measures_of
from ipm_reference.parameters.mortality import Mortality, Recruitment
from ipm_reference.parameters.own_rates import NAMED_RATES, PARAMETER, OwnRate
from ipm_reference.parameters.paths import (
    FACTORS,
    in_measures,
    in_stream,
    look_up,
    nest,
    place_of,
)
from ipm_reference.parameters.rules import Monitoring, Response, Rule
from ipm_reference.parameters.shifts import Timetable, moved, with_values
from ipm_reference.parameters.sources import PAPER
from ipm_reference.parameters.stages import States, states_of
from ipm_reference.parameters.streams import MOST_STREAMS, Owned, Straying, Stream
from ipm_reference.parameters.table import Table
from ipm_reference.parameters.variation import Catastrophe, Discharge, Variation

_TRENDS = on("growth.river.trend_mm", "smolting.slope_trend", "maturation.trend")
_STOCKED = on(
    *(f"stocking.{one}" for one in ("smolts_above_dam", "smolts_below_dam", "eggs", "fry", "parr")),
    otherwise="nothing is ever stocked",
)
_IN_TIME = ("change", "series", "rule")
_NAME_STREAMS = ("stream", "covariate", "lasting_change", "catastrophe")
_BY_AGE = (
    *("smolting.by_age", "residents.by_age", "maturation.by_sea_age"),
    "mortality.subadult.first_year_survival",
)


class Ipm(Table):
    """How the IPM divides length. The IBM has no mesh."""

    mesh: Literal["fine", "published"] = key(
        "fine", "The IPM's mesh; bins whose edges lie on the size limits, or the papers' 300 points"
    )
    bin_mm: float = key(2.0, "Widest bin of the fine mesh", "mm", ge=0.5, le=20)


class Parameters(Layered):
    """Everything that the IBM and the IPM share."""

    first_year: int | None = key(
        None, "First year; that of the first census. Without it years count from 0", "year", **YEAR
    )
    trend_year: float = key(
        1991.0, "Year at which time trends are frozen", "year", PAPER, **YEAR, when=_TRENDS
    )
    dam: bool = key(True, "The dam; without one there is one reach, which results call below")
    stream: tuple[Stream, ...] = key(
        (), "Streams; each with keys of its own", max_length=MOST_STREAMS
    )
    straying: Straying = key(
        Straying(), "Straying", when=on("stream", otherwise="there is no [[stream]]")
    )
    stocking: Stocking = Stocking()
    harvest: Harvest = Harvest()
    mitigation: Mitigation = Mitigation()
    change: tuple[Change, ...] = key((), "Later changes; of management or of any rate")
    series: Series = Series()
    rule: tuple[Rule, ...] = key((), "Rules; management that reacts to the counts. Later rules win")
    monitoring: Monitoring = key(Monitoring(), "Monitoring")
    history: History = History()
    recruitment: Recruitment = key(Recruitment(), "Early survival")
    density: Density = Density()
    variation: Variation = key(Variation(), "Variation between years")
    catastrophe: tuple[Catastrophe, ...] = key((), "Catastrophes; rare events that add a hazard")
    covariate: tuple[Covariate, ...] = key((), "Covariates; measured series that move a rate")
    lasting_change: tuple[LastingChange, ...] = key((), "Lasting change; random walks of rates")
    discharge: Discharge = Discharge()
    lengths: Lengths = Lengths()
    growth: Growth = Growth()
    mortality: Mortality = Mortality()
    smolting: Smolting = Smolting()
    maturation: Maturation = Maturation()
    residents: Residents = Residents()
    ages: Ages = Ages()
    adults: Adults = key(Adults(), "The adults' cycle")
    ladder: Ladder = key(Ladder(), "Ladder use", when=on("dam"))
    fecundity: Fecundity = Fecundity()
    hatchery: Hatchery = key(Hatchery(), "Hatchery", when=_STOCKED)
    weight: Weight = Weight()
    genetics: Genetics = key(Genetics(), "Mating and harmful alleles", when=on("genetics.enabled"))
    broodstock: Broodstock = key(Broodstock(), "Broodstock", when=on("genetics.enabled"))
    ipm: Ipm = Ipm()
    own_rate: tuple[OwnRate, ...] = key((), "Own rates; set by with_rates or --rates")
    own: dict[str, float] = key({}, "Parameters of own rates; such as own.strength")

    @property
    def states(self) -> States:
        """The reaches, stages and ages that a fish can be in."""
        return self._kept("_states", self._find_states)

    @property
    def streams(self) -> tuple[Self, ...]:
        """For each [[stream]], these parameters as a river without a dam, with its own keys.

        A stream's `harvest.quota` is only its own. The quota outside is shared by all fisheries.
        """
        return tuple(map(self._in_stream, self.stream))

    @property
    def responses(self) -> list[dict[str, Response]]:
        """Those of each rule, with a key for every stream that it acts in."""

        def find() -> list[dict[str, Response]]:
            owned = Owned(self.stream, (one.key for one in self.settings()))
            return [owned.in_rule(rule.responses, self.get) for rule in self.rule]

        return self._kept("_responses", find)

    @property
    def own_rates(self) -> dict[str, OwnRate]:
        """Those that act in this life cycle, by the names of their rates."""
        return {one.rate: one for one in self.own_rate if NAMED_RATES[one.rate].applies(self)}

    @property
    def own_values(self) -> dict[str, float]:
        """Each parameter of theirs, be it set or left at its default."""
        return {name: x for one in self.own_rate for name, x in one.defaults.items()} | self.own

    def own_reads(self, *beginnings: str) -> set[str]:
        return {name for one in self.own_rate for name in one.reads(*beginnings)}

    @property
    def own_census(self) -> list[str]:
        """The measures that they read."""
        return sorted({name for one in self.own_rates.values() for name in one.census})

    @property
    def for_the_ipm(self) -> Self:
        """Without the own rates that read what only the IBM has."""
        return self.without_own(lambda one: one.beyond_the_ipm)

    def without_own(self, unwanted: Callable[[OwnRate], object]) -> Self:
        """Without some of the own rates, and with the same states."""
        kept = tuple(one for one in self.own_rate if not unwanted(one))
        if len(kept) == len(self.own_rate):
            return self
        ages = self.ages.model_copy(update={"oldest": self.states.oldest_age or None})
        return self.model_copy(update={"own_rate": kept, "own": self.own_values, "ages": ages})

    def get(self, name: str) -> Any:
        """A stream's key has the value that holds there, be it the stream's own or not."""
        if name.startswith("own."):
            # A file may plan a change of a parameter whose function is given later.
            planned = {one.key.removeprefix("own."): PARAMETER.default for one in self.settings()}
            return look_up({"own": planned | self.own_values}, name)
        stream, own = in_stream(self.spelt(name)) if name.startswith("stream") else ("", name)
        if not stream:
            return look_up(self, name)
        one = self.stream[place_of(self.stream, stream) - 1]
        if own.startswith(FACTORS):
            return one.factors.get(own.removeprefix(FACTORS), 1.0)
        return look_up(one if own in ("name", "attraction") else self._in_stream(one), own)

    def spelt(self, name: str) -> str:
        return spelling.spelt(name, self.stream)

    def implicit_keys(self) -> Mapping[str, FieldInfo]:
        own = {f"own.{name}": PARAMETER for name in self.own_values}
        return keys_of(tuple(one.prefix for one in self.stream)) | own

    def watched(self) -> Iterator[tuple[str, str]]:
        """The measures that keys name, each after its key."""
        return ((f"rule[{n}].measure", rule.measure) for n, rule in enumerate(self.rule, 1))

    def measure_names(self) -> Sequence[str]:
        return list(measures_of(self.states))

    def _find_states(self) -> States:
        given = [(name, attrgetter(name)(self)) for name in _BY_AGE]
        given += [item for one in self.stream for item in one.values.items()]
        given += [(in_stream(one.key)[1], one.value) for one in self.settings()]
        given += self.genetics.males.values.items()
        keys = {name for name, value in given if value}
        measures = (*(measure for _, measure in self.watched()), *self.own_reads("census."))
        named = max((age_in(name.removeprefix("census.")) for name in measures), default=0)
        by_age = named or self.own_reads("fish.age") or any(name.endswith(_BY_AGE) for name in keys)
        return states_of(
            dam=self.dam,
            streams=tuple(one.name for one in self.stream),
            residents=self.residents.occur
            or not keys.isdisjoint({"residents.half_length_mm", "residents.by_age"}),
            oldest_age=self.ages.oldest or (max(USUAL_OLDEST_AGE, named + 1) if by_age else 0),
        )

    def _in_stream(self, stream: Stream) -> Self:
        """Each is worked out when first asked for, as a run may have many periods and draws."""
        known: dict[str, Self] = self._kept("_streams", dict)
        if stream.name not in known:
            alone = self._kept("_alone", self._without_streams)
            if self.own_rate:
                own = tuple(one.in_stream(in_measures(stream.name)) for one in self.own_rate)
                alone = alone.model_copy(update={"own_rate": own})
            try:
                known[stream.name] = alone.setting(stream.over(alone.get))
            except InputError as error:
                keys = (stream.prefix + name for name in error.keys)
                raise InputError(f"[[stream]] {stream.name}: {error}", *keys, "stream") from None
        return known[stream.name]

    def _without_streams(self) -> Self:
        return self._unchanging().model_copy(update=dict.fromkeys(_NAME_STREAMS, ()))

    @property
    def year_zero(self) -> int:
        """What users call the year of the first census. A step's year is this plus its number."""
        return self.first_year or 0

    def settings(self) -> list[Setting]:
        """All that the series and the changes set, in the order of their steps."""
        return self._kept("_settings", self._find_settings)

    def _find_settings(self) -> list[Setting]:
        changed = (
            x.settings(self.year_zero, f"change[{n}].") for n, x in enumerate(self.change, 1)
        )
        given = chain(self.series.settings(self.year_zero), *changed)
        # Within a step, what is said of one stream comes last, and so holds.
        ordered = sorted(given, key=lambda one: (one.step, one.key.startswith("stream.")))
        return ordered and list(Owned(self.stream).in_time(ordered))

    def periods(self) -> Iterator[tuple[int, Self]]:
        """Yield step 0 and each step with new values, with the parameters that hold from then on.

        Steps count from 0 at the first census, whatever `first_year` is.
        """
        return iter(self._all_periods())

    def in_year(self, year: int) -> Self:
        """The parameters of one step, counted from 0, held constant. Negative ones are history."""
        if year < 0:
            return self._kept("_history", self._find_history)
        periods = self._all_periods()
        return periods[bisect_right(periods, year, key=lambda period: period[0]) - 1][1]

    def _find_history(self) -> Self:
        streams = {"stream": tuple(one.in_history() for one in self.stream)}
        own = {"own_rate": tuple(one.model_copy(update={"step": -1}) for one in self.own_rate)}
        return self._unchanging().model_copy(update=dict(self.history) | streams | own)

    def _unchanging(self) -> Self:
        """The values before any change or rule, for good."""
        ages = self.ages.model_copy(update={"oldest": self.states.oldest_age or None})
        none = {"change": (), "rule": (), "series": type(self.series)()}
        return self.model_copy(update=none | {"ages": ages})

    def _all_periods(self) -> list[tuple[int, Self]]:
        if not (self.change or self.series.keys or self.rule):
            return [(0, self)]
        return self._kept("_periods", self._find_periods)

    def _find_periods(self) -> list[tuple[int, Self]]:
        current = self._unchanging()
        periods = {0: current}
        for step, values in values_by_step(self.settings(), self.get).items():
            current = periods[step] = current._with(values, step, self)
        if any(held.states != self.states for held in (self._unchanging(), *periods.values())):
            raise InputError(
                "Residents cannot begin or end during a run. Set residents.half_length_mm from "
                "the start. If that is beyond any juvenile, none matures until it is lowered.",
                "change",
                "series",
            )
        return list(periods.items())

    def setting(self, values: Mapping[str, Any]) -> Self:
        """One period with other rates or management."""
        return self.model_copy(update=vars(Parameters.from_layers(self._layers(values))))

    def _layers(self, values: Mapping[str, Any]) -> list[dict[str, Any]]:
        # Only the model's own tables: a subclass may have rules about a whole schedule.
        return [{name: getattr(self, name) for name in Parameters.model_fields}, nest(values)]

    def places_of(self, driver: Driver) -> list[bool]:
        """Where it acts: in the lake, and in each stream. Its own walk replaces any other."""
        names = ("", *(in_measures(one.name) for one in self.stream))
        if driver.stream:
            return [name == in_measures(driver.stream) for name in names]
        walks = self.lasting_change if isinstance(driver, LastingChange) else ()
        own = {in_measures(one.stream) for one in walks if one.key == driver.key and one.stream}
        return [name not in own for name in names]

    def shifted(self, shifts: Mapping[str, Any], but: Container[str] = ()) -> Self:
        """One period with some keys moved on their link scales, each by a number for each place."""
        if not shifts:
            return self
        values = moved(shifts, Timetable([self]).during(0))
        prefixes = ("", *(one.prefix for one in self.stream))
        whole, *streams = (
            with_values(p, {x: row[place] for x, row in values.items() if prefix + x not in but})
            for place, (prefix, p) in enumerate(zip(prefixes, (self, *self.streams), strict=True))
        )
        whole = whole.model_copy()
        whole._kept("_streams", lambda: {x.name: streams[n] for n, x in enumerate(self.stream)})
        whole._kept("_states", lambda: self.states)
        return whole

    def under_rules(self) -> Iterator[Self]:
        """The extremes of management that each rule can bring about, in the first period."""
        return (self.in_year(0).setting(one) for rule in self.rule for one in rule.extremes())

    def _with(self, values: dict[str, Any], step: int, whole: Self) -> Self:
        try:
            plain = Parameters.parse(Parameters.merged(self._layers(values)))  # all is spelt out
            for name in values:
                plain.get(name)  # which checks a stream that it names
            return self.model_copy(update=vars(plain))
        except InputError as error:
            faults = [one for one in whole.settings() if one.step <= step and one.key in error.keys]
            source = faults[-1].given_by if faults else "change"
            table = "[series]" if source == "series" else "[[change]]"
            raise InputError(f"{table} for year {self.year_zero + step}: {error}", source) from None

    def derived_keys(self) -> dict[str, str]:
        given = (name for name in stated.STATED if self.get(name) is not None)
        derived = {coefficient: name for name in given for coefficient in stated.rivals(name)}
        return derived if self.dam else derived | dict.fromkeys(stated.NO_DAM, "dam")

    @classmethod
    def _rates_in(cls, values: Mapping[str, Any]) -> Table:
        names = Parameters.model_fields.keys() - {*_IN_TIME, "discharge", *_NAME_STREAMS}
        return Parameters.parse({name: values[name] for name in names})

    @model_validator(mode="after")
    def _resolve_stated_rates(self) -> Self:
        wanted = stated.coefficients(lambda name: attrgetter(name)(self)) | (
            {} if self.dam else stated.NO_DAM
        )
        news = {name: value for name, value in wanted.items() if value != self.get(name)}
        for table, values in nest(news).items():
            try:
                vars(self)[table] = self.get(table).replace(values)
            except InputError as error:
                rate = self.derived_keys()[f"{table}.{error.keys[0]}"]
                raise InputError(
                    f"{rate} = {self.get(rate):g} is beyond the model, as then {table}.{error}",
                    rate,
                ) from None
        return self

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.first_year:  # so that a series keeps its years when a fit moves the first one
            dated = {"first_year": self.first_year}
            vars(self)["covariate"] = tuple(
                x.model_copy(update=dated) if x.first_year is None and x.values else x
                for x in self.covariate
            )
        check_drivers(self)
        checks.check(self)
        return self
