"""A trout scenario: the model's parameters, and how to start, judge and record a run."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from ipm_reference.parameters import InputError, Parameters, Table, key, nearest
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.changes import CHANGEABLE, STREAM_KEYS, Setting
from ipm_reference.parameters.keys import on
from ipm_reference.parameters.measures import OF_A_STREAM, as_ratio, measures_of, points_of
from ipm_reference.parameters.paths import FACTORS, TIMES, in_stream
from ipm_reference.parameters.shifts import BY_AGE
from ipm_reference.parameters.streams import QUOTAS, Owned, Stream
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Level, Measure
from trout_ibm.scenario.plausible import IN_TIME
from trout_ibm.scenario.shifts import Overrides
from trout_ibm.trout import genetic_measures as genetic
from trout_ibm.trout.keys import absent, takeover
from trout_ibm.trout.keys.costs import Costs
from trout_ibm.trout.keys.covariate_file import CovariateFile
from trout_ibm.trout.keys.draws import Draw
from trout_ibm.trout.keys.functions import Function, afresh, check_own_rates, own_rate, unsettles
from trout_ibm.trout.keys.observed import Observed
from trout_ibm.trout.keys.series_file import SeriesFile
from trout_ibm.trout.keys.slips import slips
from trout_ibm.trout.keys.start import DischargeSeries, Start
from trout_ibm.trout.measures import reading_of

OCCUPIED = "streams_occupied"
_OWN_BURN_IN = 50  # years, from an equilibrium that lacks an own rate
_OF_A_CURVE = re.compile(r"length|width|intercept|slope|trend")
_RELATIVE = re.compile(
    r"(?:median_)?[a-z]+_(\w+?_per_\w+?)(?:$|_(?:below|above|first|last|in|from)_\d)"
)
_SEA = {"in the lake": "at sea", "lake": "sea", "Lake g": "Sea g"}
_LAKE = re.compile(rf"\b(?:{'|'.join(_SEA)})")


class Threshold(Table):
    """A level that the population should not fall below."""

    measure: str = key(..., "What is counted; one of a step has no value in the first year")
    below: float = key(..., "The level; 1 on the total is extinction", "the measure's")

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        signed = any(one.signed for one in genetic.MEASURES if one.name == self.measure)
        if self.below <= 0 and not signed:
            raise InputError(f"below = {self.below:g} must be above 0.", "below")
        return self


class Risk(Table):
    """What counts as a loss."""

    thresholds: tuple[Threshold, ...] = key(
        (Threshold(measure="total", below=1), Threshold(measure="spawners", below=10)),
        "Thresholds; the levels whose risk is reported",
    )
    in_each_stream: tuple[Threshold, ...] = key(
        (Threshold(measure="total", below=1), Threshold(measure="spawners", below=10)),
        "Thresholds of each stream; where there are several",
        when=on("stream", otherwise="there is no [[stream]]"),
    )
    spawning_target_kg: float | None = key(
        None, "Spawning target; for the chance that spawners weigh this much", "kg of females", gt=0
    )

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        if not self.thresholds or len(set(self.thresholds)) < len(self.thresholds):
            raise InputError("thresholds needs at least one level, and none twice.", "thresholds")
        return self


class Census(Table):
    """Save every fish of some replicates in some years, to census.parquet."""

    years: tuple[int, ...] = key((), "The years to save", "year")
    replicates: tuple[int, ...] = key((0,), "The replicates to save, counted from 0")


class Lives(Table):
    """Follow a random sample of females from age 1 to their death, in lives.parquet."""

    fish: int = key(0, "Females to follow; in each of these replicates", "fish", ge=0, le=10**7)
    years: int = key(5, "Year classes to follow; the run's first", "years", ge=1)
    replicates: tuple[int, ...] = key((0,), "The replicates to follow them in, counted from 0")


class TroutScenario(Parameters, Scenario):
    """The keys of a trout scenario. The IPM takes it as it is."""

    own_population: ClassVar[str] = "the Hunder trout"
    counted: ClassVar[str] = "females"
    stock: ClassVar[str] = "spawners"
    catch: ClassVar[str] = "harvested_kg"
    planned: ClassVar[tuple[str, ...]] = (
        *("stocking.", "harvest.", "mitigation.", "broodstock."),
        *("change", "series.", "rule", "monitoring."),
    )

    model: Literal["trout"] = key("trout", "The life cycle that the scenario is for")
    sea: bool = key(False, "Migration to the sea; in place of a lake. Only the words differ")
    series: SeriesFile = SeriesFile()
    start: Start = Start()
    risk: Risk = Risk()
    census: Census = Census()
    lives: Lives = Lives()
    costs: Costs = Costs()
    covariate: tuple[CovariateFile, ...] = key((), "Covariates; measured series that move a rate")
    discharge: DischargeSeries = DischargeSeries()
    observed: tuple[Observed, ...] = key((), "For calibrate: what the columns of counts are")
    fit_lasting_change: bool = key(
        True, "For calibrate: fit a lasting change, if the scenario has no [[lasting_change]]"
    )
    observed_sex: Literal["both", "females"] = key(
        "both", "For calibrate: the fish in counts that have no female_share"
    )

    def with_rates(self, **functions: Function | None) -> Self:
        """A copy in which each named rate is what `function(rate, fish, year)` makes of it.

        `with_rates(subadult_hazard=parasite)` wraps one, and `subadult_hazard=None` unwraps it.
        A further parameter with a number as its default, such as `extra=0.3`, is the key
        `own.extra`. docs/idea.md lists the rates, and what `fish` and `year` have.
        """
        rates = [one for one in self.own_rate if one.rate not in functions]
        rates += (own_rate(name, function) for name, function in functions.items() if function)
        before, after = ({x for one in own for x in one.defaults} for own in (self.own_rate, rates))
        values = {name: x for name, x in self.own.items() if name not in before - after}
        return self.model_copy(update={"own": values}).replace({"own_rate": rates})

    def ready(self) -> Self:
        rates = tuple(map(afresh, self.own_rate))
        p = super().ready() if rates == self.own_rate else self.replace({"own_rate": rates})
        check_own_rates(p)
        if unsettles(p) and p.start.state == "equilibrium" and not p.start.burn_in_years:
            return p.replace({"start.burn_in_years": _OWN_BURN_IN})
        return p

    @property
    def measures(self) -> Sequence[Measure]:
        every = reading_of(self.states).measures
        every = (*every, *genetic.MEASURES) if self.genetics.enabled else every
        every = (*every, *(self._relative(name, every) for name in self.relative_measures))
        return [x._replace(label=self.worded(x.label)) for x in every] if self.sea else every

    @property
    def relative_measures(self) -> list[str]:
        """Those that are divided by a reference point. A run has the ones that its keys name."""
        return sorted({measure for _, measure in self.watched() if as_ratio(measure)[1]})

    def _relative(self, name: str, plain: Sequence[Measure]) -> Measure:
        (measure, point), known = as_ratio(name), {one.name: one for one in plain}
        level_of, when = points_of(self.states)[point]
        own, level = known[measure], f"the {known[level_of].noun} {when}"
        noun = f"times {level}" if measure == level_of else f"times {level}, in {own.noun}"
        label = f"{own.label.partition(' (')[0]}, relative to {level}"
        return own._replace(name=name, label=label, noun=noun, whole=False)

    @property
    def ipm_measures(self) -> Sequence[str]:
        every = [*measures_of(self.states), *self.relative_measures]
        return every if self.for_the_ipm is self else []

    @property
    def migrates(self) -> bool:
        return self._kept("_migrates", lambda: absent.has_migrants(self))

    @property
    def absent_measures(self) -> Mapping[str, str]:
        return self._kept("_absent", lambda: absent.measures(self))

    def is_foreign(self, key: str) -> bool:
        return absent.is_foreign(self, key)

    def measure_names(self) -> Sequence[str]:
        return [*super().measure_names(), *([OCCUPIED] if self.stream else [])]

    @property
    def census_years(self) -> range:
        return range(self.year_zero, self.year_zero + self.years + 1)

    @property
    def thresholds(self) -> Sequence[Level]:
        levels = [Level(one.measure, one.below) for one in self.risk.thresholds]
        if self.stream[1:] and all(one.measure != OCCUPIED for one in levels):
            levels.append(Level(OCCUPIED, float(len(self.stream))))
        return levels

    @property
    def local_thresholds(self) -> Mapping[str, Sequence[Level]]:
        states, each = self.states, self.risk.in_each_stream
        streams = zip(states.streams, states.reaches, strict=True) if self.stream[1:] else ()
        return {name: [Level(f"{x.measure}_{own}", x.below) for x in each] for name, own in streams}

    @property
    def usual_indicators(self) -> Sequence[str]:
        final = ["final_spawners", "final_large", "final_harvested_kg"]
        final += [f"final_{OCCUPIED}"] if self.stream[1:] else []
        usual = ("min_total", "lambda", *final, "mean_harvested", "mean_harvested_kg")
        of_genes = ("final_inbreeding", "final_effective_size", "mean_fitness")
        return (*usual, *of_genes) if self.genetics.enabled else usual

    @property
    def finer_indicators(self) -> Sequence[str]:
        steady = ["mean_closed", "change_harvested_kg"] if self.rule and self.years > 1 else []
        kinds = ["final_wild_spawners"] if self.ever(*absent.YOUNG) else []
        if self.states.has_residents and self.migrates:
            kinds += ["final_resident_spawners", "final_returns"]
        return ["mean_harvested_small", "mean_harvested_large", *steady, *kinds]

    def watched(self) -> Iterator[tuple[str, str]]:
        yield from super().watched()
        for number, level in enumerate(self.risk.thresholds, 1):
            if level.measure not in genetic.COLUMNS:
                yield f"risk.thresholds[{number}].measure", level.measure
        for number, one in enumerate(self.observed, 1):
            yield f"observed[{number}].measure", one.needs
        for number, aim in enumerate(self.objective, 1):
            if found := _RELATIVE.match(aim.indicator):
                yield f"objective[{number}].indicator", found[1]

    def worded(self, text: str) -> str:
        return _LAKE.sub(lambda found: _SEA[found[0]], text) if self.sea else text

    def switch_for(self, measure: str | None) -> str:
        lacks_genes = measure in genetic.COLUMNS and not self.genetics.enabled
        if measure and as_ratio(measure)[1] and measure not in self.relative_measures:
            return f"a threshold, rule or objective on {measure}"
        if measure == "resident_spawners" and not self.states.has_residents:
            return "residents.half_length_mm or residents.by_age"
        return "genetics.enabled = true" if lacks_genes else ""

    def successors(self, key: str) -> list[Setting]:
        """What changes and series give a key within the run, in place of its own value."""
        names = (key, *self.rivals(key))
        within = (one for one in self.settings() if one.step < self.years)
        return [one for one in within if one.key in names and one.how != TIMES]

    def keep(self, key: str) -> list[Stream]:
        """The streams that have their own value in place of the whole's."""
        streams = self.stream if key in STREAM_KEYS and key not in QUOTAS else ()
        return [one for one in streams if one.prefix + key in self._owned]

    @property
    def _owned(self) -> Owned:
        return self._kept("_own_keys", lambda: Owned(self.stream))

    @property
    def _ever_owned(self) -> Owned:
        """Also in the history, or from a change or a rule on."""

        def find() -> Owned:
            past = (x.prefix + key for x in self.in_year(-1).stream for key in x.values)
            return Owned(
                self.stream, chain(past, (x.key for x in self.settings()), *self.responses)
            )

        return self._kept("_ever_owned", find)

    def changes_of(self, key: str) -> list[int]:
        # A ramp starts from the key's own value, which counts until its last step.
        steps = (one.step + one.over_years - 1 for one in self.successors(key))
        # A scale on a measure of the step waits for its first count.
        of_a_step = {one.name for one in self.measures if one.step}
        scales = (rule for rule in self.rule if rule.points and rule.measure not in of_a_step)
        at_once = [
            0
            for rule in scales
            for name in (key, *self.rivals(key))
            if name in next(rule.extremes())
        ]
        return [*at_once, *(step for step in steps if step < self.years)]

    def idle_keys(self) -> dict[str, str]:
        return self._kept("_idle", self._find_idle_keys)

    def _find_idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys()
        may_rest = self.can_be("adults.spawn_next_year", lambda share: share < 1)
        if self.adults.yearly and not (may_rest or "resting" in self.start.stages):
            of_rest = ("mortality.resting.yearly_survival", "adults.spawn_after_rest")
            idle |= dict.fromkeys(of_rest, "adults.spawn_next_year = 1")
        if not self.migrates:
            unused = filter(absent.only_moves_migrants, self.declarations())
            idle |= dict.fromkeys(unused, absent.NO_MIGRANTS)
            idle |= (
                {}
                if self.can_be("growth.river.trend_mm")
                else {"trend_year": "nothing has a trend"}
            )
        if not any(map(self.can_be, absent.SMOLTS)):
            idle = dict.fromkeys(absent.OF_RELEASED_SMOLTS, "no smolts are stocked") | idle
        idle |= self._replaced_by_ages()
        for one in self.stream:
            keys = (*one.values, *one.factors)
            for name, why in self._idle_among(keys, one.prefix).items():
                idle |= dict.fromkeys((one.prefix + name, one.prefix + FACTORS + name), why)
        return idle

    def _replaced_by_ages(self) -> dict[str, str]:
        """The curves of length that chances by age always stand in for."""
        return {
            name: f"{ages} is set"
            for ages in BY_AGE
            if not self.can_be(ages, lambda chances: not chances)
            for name in CHANGEABLE
            if name.startswith(ages.partition("by_")[0]) and _OF_A_CURVE.search(name)
        }

    def can_be(self, name: str, test: Callable[[Any], bool] = bool, *, past: bool = True) -> bool:
        """In any year of the run, under any rule, or with `past` in its history.

        A key of the whole can be whatever it is in any stream.
        """
        stream, own = in_stream(name)
        if own not in CHANGEABLE:
            return super().can_be(own, test)
        states = [held for step, held in self.periods() if step < self.years]
        states += [self.in_year(-1)] if past else []
        if any(key.endswith(own) for keys in self.responses for key in keys):
            states += self.under_rules()
        names = (own, *self.rivals(own))
        if any(key.endswith(names) for key in self.uncertainty.drawn_keys):
            return True
        inside = () if stream else self._ever_owned.of(name)
        return any(test(held.get(key)) for key in (name, *inside) for held in states)

    def ever(self, *names: str) -> bool:
        """Whether any of these keys is other than 0 at some time in the run."""
        return any(self.can_be(name, past=False) for name in names)

    def stocks(self, kind: str) -> bool:
        """Whether smolts, eggs, fry or parr are released at some time in the run."""
        return self.ever(*absent.SMOLTS) if kind == "smolts" else self.ever(f"stocking.{kind}")

    def _settled(self, overrides: Overrides) -> Self:
        return takeover.settled(self, overrides)

    def _slips(self, overrides: Overrides) -> Iterator[InputError]:
        return slips(self, overrides)

    def _schedule_under(self, drawn: Mapping[str, float]) -> dict[str, Any]:
        if not (self.change or self.series.keys or self.rule):
            return {}
        return Draw(self, self.uncertainty.draws, drawn).schedule()

    def _unchanging(self) -> Self:
        return super()._unchanging()._saying_nothing_of(IN_TIME)

    def _without_streams(self) -> Self:
        gone = ("stream.", "covariate[", "lasting_change[", "catastrophe[")
        rest = {"risk": Risk(), "start": Start(), "observed": ()}  # which may name streams
        return super()._without_streams()._saying_nothing_of(gone).model_copy(update=rest)

    def _saying_nothing_of(self, tables: tuple[str, ...]) -> Self:
        """The draws and labels of tables that are gone go with them."""
        inside = [name for name in self.uncertainty.drawn_keys if name.startswith(tables)]
        labels = tuple(label for label in self.source if not label.key.startswith(tables))
        rest = {"uncertainty": self.uncertainty.without(inside), "source": labels}
        return self.model_copy(update=rest)

    @model_validator(mode="after")
    def _check_streams(self) -> Self:
        _ = self.streams  # which checks each one's keys
        if any(rule.measure == OCCUPIED for rule in self.rule):
            raise InputError(
                f"No rule can watch {OCCUPIED}, which the IPM lacks. Watch one stream's spawners.",
                "rule",
            )
        for one in self.risk.in_each_stream if self.stream else ():
            if f"{one.measure}_{self.states.reaches[0]}" not in measures_of(self.states):
                raise InputError(
                    f"risk.in_each_stream has {one.measure}, which is not counted by stream. Use "
                    f"{', '.join(OF_A_STREAM)}.",
                    "risk.in_each_stream",
                )
        return self

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        years = self.series.years
        if years and not self.first_year and years[0] >= max(self.years, YEAR["ge"]):
            raise InputError(
                f"[series] begins in year {years[0]}, but this run's years go from 0 to "
                f"{self.years}. For calendar years, set first_year, and use four digits.",
                "series",
                "years",
            )
        return self

    @model_validator(mode="after")
    def _check_one_reach(self) -> Self:
        empty = [stage.name for stage in self.states.stages if not stage.occurs]
        for name in () if self.dam else ("risk.thresholds", "rule"):
            for one in self.get(name):
                if "ladder_count" in one.measure or one.measure in empty:
                    raise InputError(
                        f"{name} has {one.measure}, which is always 0 as dam = false. "
                        "Use spawners or returns.",
                        name,
                        "dam",
                    )
        return self

    @model_validator(mode="after")
    def _check_outlays(self) -> Self:
        for number, one in enumerate(self.costs.measure, 1):
            if one.year is not None and one.year < self.year_zero:
                raise InputError(
                    f"costs.measure[{number}].year = {one.year} is before first_year = "
                    f"{self.first_year}. Write a calendar year, or leave it out.",
                    "costs.measure",
                )
        return self

    @model_validator(mode="after")
    def _check_genes_are_on(self) -> Self:
        for level in self.risk.thresholds:
            if switch := self.switch_for(level.measure):
                raise InputError(
                    f"risk.thresholds has {level.measure}, which needs {switch}.",
                    "risk.thresholds",
                    "genetics.enabled",
                )
        return self

    @model_validator(mode="after")
    def _check_starting_fish(self) -> Self:
        known = self.states.names
        of_males = (f"{row[1]:g}" for row in self.start.males if row[1] >= len(known))
        for name in sorted({*self.start.stages, *of_males} - set(known)):
            raise InputError(
                f"The start has fish in the stage {name}, which this scenario lacks."
                f"{nearest(name, known)}",
                "start",
            )
        longest = max(self.start.lengths_mm, default=0)
        if self.start.state == "file" and longest > self.lengths.max_mm:
            raise InputError(
                f"A starting fish is {longest:g} mm long, and lengths.max_mm is "
                f"{self.lengths.max_mm:g}. No fish may be longer than that.",
                "start",
                "lengths.max_mm",
            )
        return self

    @model_validator(mode="after")
    def _check_census(self) -> Self:
        for listed in ("census.years", "census.replicates", "lives.replicates"):
            name = listed.partition(".")[2]
            known = self.census_years if name == "years" else range(self.replicates)
            for index in (index for index in self.get(listed) if index not in known):
                raise InputError(
                    f"{listed} holds {index}, but this run's {name} go from {known[0]} to "
                    f"{known[-1]}.",
                    listed,
                    name,
                )
        return self
