"""A trout scenario: the model's parameters, and how to start, judge and record a run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import model_validator

from ipm_reference.parameters import InputError, Parameters, Table, key
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.changes import CHANGEABLE
from ipm_reference.parameters.measures import MeasureName
from trout_ibm.runs.measure import Measure
from trout_ibm.runs.protocol import Runnable
from trout_ibm.scenario.plausible import implausible
from trout_ibm.scenario.shifts import Overrides
from trout_ibm.trout import genetic_measures as genetic
from trout_ibm.trout.costs import Costs
from trout_ibm.trout.draws import Draw
from trout_ibm.trout.files import DischargeSeries, Start
from trout_ibm.trout.measures import reading_of
from trout_ibm.trout.observed import Observed
from trout_ibm.trout.series_file import SeriesFile

_IN_TIME = ("change[", "rule[")

if TYPE_CHECKING:
    AnyMeasure = str
else:
    AnyMeasure = Literal[MeasureName, *genetic.COLUMNS]


class Threshold(Table):
    """A level that the population should not fall below."""

    measure: AnyMeasure = key(..., "What is counted; one of a step has no value in the first year")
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
    spawning_target_kg: float | None = key(
        None,
        "Spawning target; the chance that spawners weigh at least this is reported",
        "kg of females",
        gt=0,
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


class TroutScenario(Parameters, Runnable):
    """The keys of a trout scenario."""

    own_population: ClassVar[str] = "the Hunder trout"

    model: Literal["trout"] = key("trout", "The life cycle that the scenario is for")
    series: SeriesFile = SeriesFile()
    start: Start = Start()
    risk: Risk = Risk()
    census: Census = Census()
    costs: Costs = Costs()
    discharge: DischargeSeries = DischargeSeries()
    observed: tuple[Observed, ...] = key((), "For calibrate: what the columns of counts are")
    observed_sex: Literal["both", "females"] = key(
        "both", "For calibrate: the fish in counts that have no female_share"
    )

    @property
    def measures(self) -> Sequence[Measure]:
        own = reading_of(self.states).measures
        return (*own, *genetic.MEASURES) if self.genetics.enabled else own

    @property
    def census_years(self) -> range:
        return range(self.year_zero, self.year_zero + self.years + 1)

    @property
    def thresholds(self) -> Sequence[Threshold]:
        return self.risk.thresholds

    def _slips(self, overrides: Overrides) -> Iterator[InputError]:
        return implausible(self)

    def idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys()
        may_rest = self.can_be("adults.spawn_next_year", lambda share: share < 1)
        if self.adults.yearly and not (may_rest or "resting" in self.start.stages):
            of_rest = ("mortality.resting.yearly_survival", "adults.spawn_after_rest")
            idle |= dict.fromkeys(of_rest, "adults.spawn_next_year = 1")
        return idle

    def can_be(self, name: str, test: Callable[[Any], bool] = bool) -> bool:
        """In any year of the run or of its history. A key that a rule sets can."""
        if name not in CHANGEABLE:
            return super().can_be(name, test)
        ruled = (key for rule in self.rule for key in rule.responses)
        names = (name, *self.rivals(name))
        if any(key.endswith(names) for key in (*self.uncertainty.drawn_keys, *ruled)):
            return True
        steps = [step for step, _ in self.periods() if step < self.years]
        return any(test(self.in_year(step).get(name)) for step in (-1, *steps))

    def _schedule_under(self, drawn: Mapping[str, float]) -> dict[str, Any]:
        if not (self.change or self.series.keys or self.rule):
            return {}
        return Draw(self, self.uncertainty.draws, drawn).schedule()

    def _unchanging(self) -> Self:
        # What was said of the changes and rules goes with them.
        inside = [name for name in self.uncertainty.drawn_keys if name.startswith(_IN_TIME)]
        rest = {
            "uncertainty": self.uncertainty.without(inside),
            "source": tuple(label for label in self.source if not label.key.startswith(_IN_TIME)),
        }
        return super()._unchanging().model_copy(update=rest)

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
        for name in () if self.dam else ("risk.thresholds", "rule"):
            for one in self.get(name):
                if "ladder" in one.measure or one.measure.endswith("_above"):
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
        for level in () if self.genetics.enabled else self.thresholds:
            if level.measure in genetic.COLUMNS:
                raise InputError(
                    f"risk.thresholds has {level.measure}, which needs genetics.enabled = true.",
                    "risk.thresholds",
                    "genetics.enabled",
                )
        return self

    @model_validator(mode="after")
    def _check_starting_lengths(self) -> Self:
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
        for name, known in (("years", self.census_years), ("replicates", range(self.replicates))):
            for index in self.census.get(name):
                if index not in known:
                    raise InputError(
                        f"census.{name} holds {index}, but this run's {name} go from {known[0]} "
                        f"to {known[-1]}.",
                        f"census.{name}",
                        name,
                    )
        return self
