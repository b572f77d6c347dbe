"""The whole trout model as one table. Its defaults are the published Hunder model."""

from bisect import bisect_right
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from functools import cache, partial
from operator import attrgetter
from typing import Any, Literal, Self

from pydantic.fields import FieldInfo

from ipm_reference.parameters import biology, changes, checks, layers, paths, shifts, stated
from ipm_reference.parameters.density import Density
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.genetics import Broodstock, Genetics
from ipm_reference.parameters.keys import DECIMAL, FACTOR, key, on
from ipm_reference.parameters.management import Harvest, History, Mitigation, Stocking
from ipm_reference.parameters.measures import age_in, measures_of
from ipm_reference.parameters.mortality import Mortality, Recruitment
from ipm_reference.parameters.own_rates import NAMED_RATES, PARAMETER, OwnRate, is_parameter
from ipm_reference.parameters.paths import FACTORS, in_measures, in_stream, look_up, nest
from ipm_reference.parameters.rules import Monitoring, Response, Rule
from ipm_reference.parameters.shifts import BY_AGE, Covariate, Driver, LastingChange, Timetable
from ipm_reference.parameters.sources import PAPER
from ipm_reference.parameters.stages import States, states_of
from ipm_reference.parameters.streams import LABELS, MOST_STREAMS, Owned, Straying, Stream
from ipm_reference.parameters.table import Table, kept
from ipm_reference.parameters.variation import Catastrophe, Discharge, Variation

_TRENDS = on("growth.river.trend_mm", "smolting.slope_trend", "maturation.trend")
SMOLTS = ("stocking.smolts_above_dam", "stocking.smolts_below_dam")
YOUNG = ("stocking.eggs", "stocking.fry", "stocking.parr")
_STOCKED = on(*SMOLTS, *YOUNG, otherwise="nothing is ever stocked")
_BY_AGE = (*BY_AGE, "mortality.subadult.first_year_survival")
_OF_A_STREAM = changes.STREAM_KEYS | {
    FACTORS + name: FACTOR for name, x in changes.STREAM_KEYS.items() if x.annotation in DECIMAL
}


class Ipm(Table):
    """How the IPM divides length. The IBM has no mesh."""

    mesh: Literal["fine", "published"] = key(
        "fine", "The IPM's mesh; bins whose edges lie on the size limits, or the papers' 300 points"
    )
    bin_mm: float = key(2.0, "Widest bin of the fine mesh", "mm", ge=0.5, le=20)


class Parameters(layers.Layered, defer_build=False):  # users may call it from several threads
    """Everything that the IBM and the IPM share."""

    first_year: int | None = biology.YEAR(
        None, "First year; that of the first census. Without it years count from 0"
    )
    trend_year: float = biology.YEAR(
        1991.0, "Year at which time trends are frozen", PAPER, when=_TRENDS
    )
    dam: bool = key(True, "The dam; without one there is one reach, which results call below")
    stream: tuple[Stream, ...] = key(
        (), "Streams; each with keys of its own", max_length=MOST_STREAMS
    )
    straying: Straying = key(Straying(), "Straying", when=biology.STREAMS)
    stocking: Stocking = Stocking()
    harvest: Harvest = Harvest()
    mitigation: Mitigation = Mitigation()
    change: tuple[changes.Change, ...] = key((), "Later changes; of management or of any rate")
    series: changes.Series = changes.Series()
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
    lengths: biology.Lengths = biology.Lengths()
    growth: biology.Growth = biology.Growth()
    mortality: Mortality = Mortality()
    smolting: biology.Smolting = biology.Smolting()
    maturation: biology.Maturation = biology.Maturation()
    residents: biology.Residents = biology.Residents()
    ages: biology.Ages = biology.Ages()
    adults: biology.Adults = key(biology.Adults(), "The adults' cycle")
    ladder: biology.Ladder = key(biology.Ladder(), "Ladder use", when=on("dam"))
    fecundity: biology.Fecundity = biology.Fecundity()
    hatchery: biology.Hatchery = key(biology.Hatchery(), "Hatchery", when=_STOCKED)
    weight: biology.Weight = biology.Weight()
    genetics: Genetics = key(Genetics(), "Mating and harmful alleles", when=on("genetics.enabled"))
    broodstock: Broodstock = key(Broodstock(), "Broodstock", when=on("genetics.enabled"))
    ipm: Ipm = Ipm()
    own_rate: tuple[OwnRate, ...] = key((), "Own rates; set by with_rates or --rates")
    own: dict[str, float] = key({}, "Parameters of own rates; such as own.strength")

    @classmethod
    def declaration(cls, name: str) -> FieldInfo | None:
        stream, own = in_stream(name)
        if stream:
            return _OF_A_STREAM.get(own) or Stream.model_fields.get(own)
        field = PARAMETER if is_parameter(name) else changes.CHANGEABLE.get(name)
        return field or super().declaration(name)

    def declarations(self) -> dict[str, FieldInfo]:
        own = {f"own.{name}": PARAMETER for name in self.own_values}
        return super().declarations() | _keys_of(*(one.prefix for one in self.stream)) | own

    def get(self, name: str) -> Any:
        """A stream's key has the value that holds there, be it the stream's own or not."""
        if name.startswith("own."):
            # A file may plan a change of a parameter whose function is given later.
            planned = {one.key.removeprefix("own."): PARAMETER.default for one in self.settings()}
            return look_up({"own": planned | self.own_values}, name)
        stream, own = in_stream(self.spelt(name)) if name.startswith("stream") else ("", name)
        if not stream:
            return look_up(self, name)
        one = self.stream[paths.place_of(self.stream, stream)]
        if own.startswith(FACTORS):
            return one.factors.get(own.removeprefix(FACTORS), 1.0)
        return look_up(one if own in LABELS else self._in_stream(one), own)

    @kept
    def derived_keys(self) -> dict[str, str]:
        return stated.derived(self.get, dam=self.dam)

    def watched(self) -> Iterator[tuple[str, str]]:
        """The measures that keys name, each after its key."""
        return ((f"rule[{n}].measure", rule.measure) for n, rule in enumerate(self.rule, 1))

    def measure_names(self) -> Sequence[str]:
        return list(measures_of(self.states))

    @property
    @kept
    def states(self) -> States:
        """The reaches, stages and ages that a fish can be in."""
        given = [(name, attrgetter(name)(self)) for name in (*_BY_AGE, "residents.half_length_mm")]
        given += [item for one in self.stream for item in one.values.items()]
        given += self.genetics.males.values.items()
        given += [(in_stream(one.key)[1], one.value) for one in self.settings()]
        keys = {name for name, value in given if value}
        measures = (*(measure for _, measure in self.watched()), *self.own_reads("census."))
        named = max((age_in(name.removeprefix("census.")) for name in measures), default=0)
        by_age = named or self.own_reads("fish.age") or not keys.isdisjoint(_BY_AGE)
        oldest = self.ages.oldest or (max(biology.USUAL_OLDEST_AGE, named + 1) if by_age else 0)
        residents = not keys.isdisjoint(biology.RESIDENTS.switches)
        names = tuple(one.name for one in self.stream)
        return states_of(dam=self.dam, streams=names, residents=residents, oldest_age=oldest)

    def _with_same_ages(self, **fields: Any) -> Self:
        return self._with(ages=self.ages._with(oldest=self.states.oldest_age or None), **fields)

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
        if not any(map(unwanted, self.own_rate)):
            return self
        left = tuple(one for one in self.own_rate if not unwanted(one))
        return self._with_same_ages(own_rate=left, own=self.own_values)

    @property
    def streams(self) -> tuple[Self, ...]:
        """For each [[stream]], these parameters as a river without a dam, with its own keys.

        A stream's `harvest.quota` is only its own. The quota outside is shared by all fisheries.
        """
        return tuple(map(self._in_stream, self.stream))

    def _in_stream(self, stream: Stream) -> Self:
        """Each is worked out when first asked for, as a run may have many periods and draws."""

        def find() -> Any:
            alone = self._kept("alone", self._without_streams)
            own = tuple(one.in_stream(in_measures(stream.name)) for one in self.own_rate)
            alone = alone._with(own_rate=own) if own else alone
            try:
                return alone.setting(stream.inherited(alone.get), stream.values)
            except InputError as error:
                keys = (stream.prefix + name for name in error.keys)
                raise InputError(f"[[stream]] {stream.name}: {error}", *keys, "stream") from None

        return self._kept(stream.prefix, find)

    def _without_streams(self) -> Self:
        return self._unchanging()._with(stream=(), covariate=(), lasting_change=(), catastrophe=())

    @property
    def year_zero(self) -> int:
        """What users call the year of the first census. A step's year is this plus its number."""
        return self.first_year or 0

    @property
    def is_planned(self) -> bool:
        return bool(self.change or self.series.keys or self.rule)

    @kept
    def settings(self) -> list[changes.Setting]:
        """All that the series and the changes set, in the order of their steps."""
        given = changes.settings_of(self.series, self.change, self.year_zero)
        # Within a step, what is said of one stream comes last, and so holds.
        ordered = sorted(given, key=lambda one: (one.step, one.key.startswith("stream.")))
        return ordered and list(Owned(self.stream).in_time(ordered))

    @property
    @kept
    def responses(self) -> list[dict[str, Response]]:
        """Those of each rule, with a key for every stream that it acts in."""
        owned = Owned(self.stream, (one.key for one in self.settings()))
        return [owned.in_rule(rule.responses, self.get) for rule in self.rule]

    def periods(self) -> list[tuple[int, Self]]:
        """Step 0 and each step with new values, with the parameters that hold from then on.

        Steps count from 0 at the first census, whatever `first_year` is.
        """
        return self._planned_periods() if self.is_planned else [(0, self)]

    def in_year(self, year: int) -> Self:
        """The parameters of one step, counted from 0, held constant. Negative ones are history."""
        if year < 0:
            return self._in_history()
        periods = self.periods()
        return periods[bisect_right(periods, year, key=lambda period: period[0]) - 1][1]

    @kept
    def _in_history(self) -> Self:
        streams = tuple(one.in_history() for one in self.stream)
        own = tuple(one._with(step=-1) for one in self.own_rate)
        return self._unchanging()._with(**vars(self.history), stream=streams, own_rate=own)

    def _unchanging(self) -> Self:
        """The values before any change or rule, for good."""
        return self._with_same_ages(change=(), rule=(), series=type(self.series)())

    @kept
    def _planned_periods(self) -> list[tuple[int, Self]]:
        first = held = self._unchanging()
        periods = {0: first}
        for step, values in changes.values_by_step(self.settings(), self.get).items():
            try:
                plain = Parameters.parse(layers.merged(Parameters, held._under(values)))
                for name in values:
                    plain.get(name)  # which checks a stream that it names
            except InputError as error:
                faults = [x for x in self.settings() if x.step <= step and x.key in error.keys]
                source = faults[-1].given_by if faults else "change"
                table = "[series]" if source == "series" else "[[change]]"
                year = self.year_zero + step
                raise InputError(f"{table} for year {year}: {error}", source) from None
            held = periods[step] = held._with(**vars(plain))
        if any(held.states != self.states for held in (first, *periods.values())):
            raise InputError(
                "Residents cannot begin or end during a run. Set residents.half_length_mm from "
                "the start. If that is beyond any juvenile, none matures until it is lowered.",
                *("change", "series"),
            )
        return list(periods.items())

    def setting(self, *values: Mapping[str, Any]) -> Self:
        """One period with other rates or management."""
        plain = Parameters.parse(layers.Layers(Parameters, self._under(*values)).values)
        return self._with(**vars(plain))

    def _under(self, *values: Mapping[str, Any]) -> list[dict[str, Any]]:
        # Only the model's own tables: a subclass may have rules about a whole schedule.
        return [{name: vars(self)[name] for name in Parameters.model_fields}, *map(nest, values)]

    def under_rules(self) -> Iterator[Self]:
        """The extremes of management that each rule can bring about, in the first period."""
        return (self.in_year(0).setting(one) for rule in self.rule for one in rule.extremes())

    def places_of(self, driver: Driver) -> list[bool]:
        """Where it acts: in the lake, and in each stream. Its own walk replaces any other."""
        names = ("", *(in_measures(one.name) for one in self.stream))
        if driver.stream:
            return [name == in_measures(driver.stream) for name in names]
        walks = self.lasting_change if isinstance(driver, LastingChange) else ()
        own = {in_measures(one.stream) for one in walks if one.key == driver.key and one.stream}
        return [name not in own for name in names]

    def shifted(self, by: Mapping[str, Any], but: Container[str] = ()) -> Self:
        """One period with some keys moved on their link scales, each by a number for each place."""
        if not by:
            return self
        values = shifts.moved(by, Timetable([self]).during(0))

        def there(p: Self, place: int, prefix: str) -> Self:
            own = {name: row[place] for name, row in values.items() if prefix + name not in but}
            return shifts.with_values(p, own)

        whole = there(self, 0, "").model_copy()
        whole._kept("states", lambda: self.states)
        for place, one in enumerate(self.stream, 1):
            whole._kept(one.prefix, partial(there, self._in_stream(one), place, one.prefix))
        return whole

    def model_post_init(self, context: Any, /) -> None:
        """Before any check, work out the coefficients of the stated rates, and date covariates."""
        wanted = stated.coefficients(lambda name: attrgetter(name)(self))
        wanted |= {} if self.dam else stated.NO_DAM
        for table, values in nest({k: x for k, x in wanted.items() if x != self.get(k)}).items():
            try:
                vars(self)[table] = self.get(table).replace(values)
            except InputError as error:
                rate = self.derived_keys()[f"{table}.{error.keys[0]}"]
                why = f"{rate} = {self.get(rate):g} is beyond the model, as then {table}.{error}"
                raise InputError(why, rate) from None
        if self.first_year:  # so that a series keeps its years when a fit moves the first one
            vars(self)["covariate"] = tuple(
                x._with(first_year=self.first_year) if x.first_year is None and x.values else x
                for x in self.covariate
            )
        super().model_post_init(context)

    _check = checks.check


@cache
def _keys_of(*streams: str) -> dict[str, FieldInfo]:
    return {prefix + name: field for prefix in streams for name, field in _OF_A_STREAM.items()}
