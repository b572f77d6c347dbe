"""The trout model, as `runs` drives it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ipm_reference.environment import draw_environment, forecasts_err, years_differ
from ipm_reference.parameters import Environment, InputError
from ipm_reference.parameters.measures import as_ratio
from trout_ibm.engine.population import Spares
from trout_ibm.engine.seeds import Key, Seed, for_numpy
from trout_ibm.runs.protocol import Outcome, Simulator, Trial
from trout_ibm.trout import snapshots
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.keys.fitted_start import States, states_in
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.life.fish import KINDS, TAG
from trout_ibm.trout.lives import Follower
from trout_ibm.trout.managers import brief_managers
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule
from trout_ibm.trout.start import Beginning, begin

Adjustment = Callable[[Environment], Environment]

# A trait takes 4 bytes. The rest is spare room, and the overshoot of the last year.
_BYTES_PER_TRAIT, _USUAL_TRAITS = 8, 4
# The report's length figure comes from these replicates and years, and the last year.
_LENGTH_REPLICATES, _LENGTH_YEARS = 10, (0, 10, 25)
_FEWEST_TOGETHER = 20  # a batch has fewer only if its replicates are slow


@dataclass(frozen=True, eq=False)
class _Setting:
    """All that the replicates of one parameter draw share."""

    scenario: TroutScenario
    beginning: Beginning
    schedule: Schedule
    fit: States | None  # where a fit left the river

    @cached_property
    def years_differ(self) -> bool:
        return years_differ(self.scenario) or forecasts_err(self.scenario)

    @cached_property
    def ratios(self) -> list[tuple[int, float]]:
        """Of each relative measure: the column that is divided, and by what."""
        names, points = [x.name for x in self.scenario.measures], self.beginning.references
        pairs = map(as_ratio, self.scenario.relative_measures)
        return [(names.index(measure), points[point]) for measure, point in pairs]

    def brief(self, diaries: NDArray[Any], trials: Sequence[Trial]) -> None:
        if (p := self.scenario).rule:
            earlier, usual = self.fit.history if self.fit else {}, self.beginning.references
            seeds = [trial.environment_seed for trial in trials]
            brief_managers(diaries, p, p.years, seeds, earlier, usual)

    def with_ratios(self, values: NDArray[Any]) -> NDArray[Any]:
        for column, reference in self.ratios:
            values = np.c_[values, values[:, column] / reference]
        return values

    def outcome(self, values: NDArray[Any], diary: NDArray[Any], tables: dict[str, Any]) -> Outcome:
        if len(diary):
            tables["rules"] = snapshots.rules(diary, self.scenario.years, self.scenario.year_zero)
        return Outcome(self.with_ratios(values), {"central_start": self.beginning.borrowed}, tables)


class TroutSimulator(Simulator):
    """A trout scenario that is ready to run."""

    census_traits = snapshots.CENSUS_TRAITS

    def __init__(self, scenario: TroutScenario) -> None:
        self._central = _set_up(scenario, None, None)
        # A cached method would tie it in a cycle, and keep its spare fish after a study's run.
        self._setting = lru_cache(maxsize=8)(partial(_set_up_draw, self._central))
        self._spares: Spares = {}
        _check_draws_pair_up(scenario)
        traits = _USUAL_TRAITS + (self._central.schedule.traits & KINDS).bit_count()
        self.bytes_needed = float(_BYTES_PER_TRAIT * traits * scenario.max_fish)

    def warm_up(self) -> None:
        nobody = Founders.exactly(origin=0, stage=0, length=0, females=0)
        population = self._found(self._central, self._central.schedule, nobody, Key(0))
        population.advance(population.year + 1)
        population.fish(0, 0)
        population.measured("total")

    def setting(self, trial: Trial) -> _Setting:
        return self._setting(tuple(trial.drawn.items()), trial.row)

    def population(
        self, trial: Trial, *, traits: int = 0, adjusted: Adjustment | None = None
    ) -> Population:
        """A replicate at its start, before any burn-in. Its years may be `adjusted`."""
        setting = self.setting(trial)
        p, schedule, founders = setting.scenario, setting.schedule, setting.beginning.founders
        if setting.years_differ:
            seed, burn_in = for_numpy(trial.environment_seed), schedule.burn_in
            latest = setting.fit.effects if setting.fit else None
            drawn = draw_environment(p, years=p.years, burn_in=burn_in, seed=seed, latest=latest)
            schedule = schedule.under(adjusted(drawn) if adjusted else drawn)
        options = {"max_fish": p.max_fish, "traits": traits, "spares": self._spares}
        population = self._found(setting, schedule, founders, trial.fish_seed, **options)
        setting.brief(population.diary[None], [trial])
        return population

    def run_all(self, trials: Sequence[Trial]) -> Iterator[Outcome]:
        """Replicates that differ only in their fish's luck are lived in one compiled call."""
        setting, together, first = self._central, [], trials[0]
        p = setting.scenario
        seen = {*range(_LENGTH_REPLICATES), *p.census.replicates, *p.lives.replicates}
        apart = setting.years_differ or setting.schedule.kernels or p.genetics.enabled
        if len(trials) >= _FEWEST_TOGETHER and not (apart or first.drawn or first.row is not None):
            plain = [*takewhile(lambda trial: trial.replicate not in seen, trials)]
            together = self._together(plain) if plain else []
        yield from together
        yield from map(self.run, trials[len(together) :])

    def run(self, trial: Trial) -> Outcome:
        setting = self.setting(trial)
        p = setting.scenario
        listed = p.census.years if trial.replicate in p.census.replicates else ()
        population = self.population(trial, traits=self.census_traits if listed else 0)
        stops = {(year - p.year_zero, "census") for year in listed}
        if trial.replicate < _LENGTH_REPLICATES:
            stops |= {(min(year, p.years), "lengths") for year in (*_LENGTH_YEARS, p.years)}
        tables: dict[str, Any] = {}
        for year, name in sorted(stops):
            population.advance(year, trial.stop)
            if population.year == year:
                snapshot = self.census if name == "census" else snapshots.lengths
                rows = snapshot(population, p.year_zero + year)
                tables[name] = pa.concat_tables([tables[name], rows]) if name in tables else rows
        population.advance(stop=trial.stop)
        if p.lives.fish and trial.replicate in p.lives.replicates:
            tables["lives"] = self._lives(p, trial)
        if not listed:  # few carry a census's traits, so their memory would idle
            population.close()
        return setting.outcome(population.values, population.diary, tables)

    def census(self, population: Population, year: int) -> pa.Table:
        return snapshots.census(population, year)

    def _together(self, trials: list[Trial]) -> list[Outcome]:
        setting, population = self._central, self.population(trials[0])
        diaries = np.repeat(population.diary[None], len(trials), axis=0)
        setting.brief(diaries, trials)
        seeds = [trial.fish_seed for trial in trials]
        values = population.lived_again(seeds, diaries)
        population.close()
        return [setting.outcome(*own, {}) for own in zip(values, diaries, strict=False)]

    def _found(
        self, setting: _Setting, schedule: Schedule, founders: Founders, seed: Seed, **options: Any
    ) -> Population:
        return Population(schedule, founders, seed, **options)

    def _lives(self, scenario: TroutScenario, trial: Trial) -> pa.Table:
        """The replicate is lived again with a record for every recruit, so no result changes."""
        population = self.population(trial, traits=self.census_traits | TAG)
        luck = np.random.default_rng(for_numpy(trial.fish_seed))
        return pa.table(Follower(population, scenario, luck).lives(trial.stop))


def _set_up_draw(central: _Setting, drawn: tuple[Any, ...], row: int | None) -> _Setting:
    if row is None and all(central.scenario.get(key) == value for key, value in drawn):
        return central
    return _set_up(central.scenario.as_drawn(dict(drawn)), central.beginning, row)


def _set_up(p: TroutScenario, central: Beginning | None, row: int | None) -> _Setting:
    beginning, burn_in = begin(p.for_the_ipm, central, row), p.start.burn_in_years
    schedule = Schedule.of(p, years=p.years, burn_in=burn_in, references=beginning.references)
    fit = states_in(p.start.fitted).of(row) if p.start.state == "fitted" else None
    return _Setting(p, beginning, schedule, fit)


def _check_draws_pair_up(scenario: TroutScenario) -> None:
    rows, start = len(scenario.uncertainty.draws.rows), scenario.start
    if start.state == "fitted" and rows not in (0, states := len(states_in(start.fitted).effects)):
        raise InputError(
            f"The table of draws has {rows:,} rows, and the fitted start has {states:,}. They pair "
            "up row by row, so use the fit's own draws.csv, whole.",
            "uncertainty.draws",
        )
