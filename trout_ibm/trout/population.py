"""One trout replicate: found it, let years pass, and look at the fish."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import References
from trout_ibm.engine import population
from trout_ibm.engine.compiling import entry_point, inlined, remember_type
from trout_ibm.engine.pools import Stock, begin_step
from trout_ibm.engine.random import Floats
from trout_ibm.engine.references import borrowed, by_reference
from trout_ibm.engine.weights import outgrown
from trout_ibm.runs.measure import Measure
from trout_ibm.trout import measures
from trout_ibm.trout.census import note_management, take_census
from trout_ibm.trout.fish import (
    JUVENILES,
    LAKE_EFFECT,
    LENGTH,
    N_LIVING,
    N_STAGES,
    RESTING,
    RIVER_EFFECT,
    STOCKED,
    WILD,
    carried,
)
from trout_ibm.trout.founding import Founders, found
from trout_ibm.trout.managers import Rules, observe, this_years
from trout_ibm.trout.schedule import Census, Schedule
from trout_ibm.trout.year import step
from trout_ibm.trout.year_class import YEAR_CLASS, listed

_LISTS = 0  # the stream of the seed for lists of fish, so that asking for one changes nothing


class Population(population.Population):
    """The females of one replicate. It starts at the first census of the schedule's burn-in.

    They carry the traits that the year needs, and any other `traits` that are asked for. Between
    steps, `schedule` may be replaced by one of the same years under other management.
    """

    total, living = measures.TOTAL, N_LIVING
    measures: Sequence[Measure] = measures.MEASURES

    def __init__(
        self,
        schedule: Schedule,
        founders: Founders,
        seed: np.random.SeedSequence,
        *,
        max_fish: int = population.NO_LIMIT,
        traits: int = 0,
        carried: Callable[[int], Sequence[int]] = carried,
        spares: population.Spares | None = None,
    ) -> None:
        traits |= LENGTH | (RIVER_EFFECT | LAKE_EFFECT if schedule.individual_growth else 0)
        censuses = np.zeros((len(schedule.years) + 1, *measures.CENSUS_SHAPE))
        super().__init__(carried(traits), censuses, seed, max_fish, spares)
        self.schedule, self.diary = schedule, schedule.rules.new_diary(len(schedule.years))
        self._youngest, self._seed = np.zeros(len(JUVENILES), YEAR_CLASS), seed
        remember_type(founders)
        remember_type(schedule.rules)
        _found(self._stock, schedule.models, founders, float(self.year), censuses)
        self._regroup()

    @property
    def year(self) -> int:
        """The year of the latest census. The burn-in's are negative."""
        return self.steps - self.schedule.burn_in

    @property
    def censuses(self) -> NDArray[np.float64]:
        """From year 0 to the latest, by [year, origin, column of `measures`]."""
        return self._censuses[self.schedule.burn_in : self.steps + 1]

    @property
    def values(self) -> NDArray[np.float64]:
        """By [year from 0, each of `measures`]."""
        return measures.measures_of(self.censuses)

    def measured(self, *names: str) -> NDArray[np.float64]:
        """One measure by year, or several by [year, measure]."""
        known = [one.name for one in self.measures]
        values = self.values[:, [known.index(one) for one in names]]
        return values if len(names) > 1 else values[:, 0]

    @property
    def latest(self) -> dict[str, float]:
        """Every measure at the latest census, even in the burn-in."""
        values = measures.measures_of(self._censuses[[0, self.steps]])[-1]
        pairs = zip(measures.MEASURES, values.tolist(), strict=True)
        return {one.name: np.nan if one.step and not self.steps else value for one, value in pairs}

    def advance(self, to_year: int | None = None, stop: threading.Event | None = None) -> None:
        """Live until a year's census, by default the last, unless told to stop."""
        plan = self.schedule
        self.live_until(len(plan.years) if to_year is None else plan.burn_in + to_year, stop)

    def fish(self, origin: int, stage: int) -> dict[int, Floats]:
        """The living fish's traits. All but those of wild juveniles are their own records."""
        fish = self.pool(origin * N_STAGES + stage)
        young = self._youngest[JUVENILES.index(stage)] if stage in JUVENILES else None
        if origin != WILD or young is None or not young["n"]:
            return fish
        key = (*self._seed.spawn_key, _LISTS, self.steps, stage)
        seed = np.random.SeedSequence(self._seed.entropy, spawn_key=key)
        more, none = listed(young, np.random.default_rng(seed)), np.zeros(young["n"], np.float32)
        return {one: np.concatenate([fish[one], more.get(one, none)]) for one in fish}

    def _live(self, until: int) -> int:
        plan = self.schedule
        given = plan.models, plan.years, plan.references, plan.rules, self._youngest
        return _live(self._stock, *given, self.diary, self._censuses, self.steps, until)

    def __getstate__(self) -> dict[str, Any]:
        own = {name: vars(self)[name].copy() for name in ("diary", "_youngest")}
        return {**super().__getstate__(), **own}


@entry_point
def _found(
    whole: Stock, models: NDArray[Any], founders: Founders, year: float, censuses: NDArray[Any]
) -> None:
    stock = by_reference(whole)
    found(stock, models[0], founders, year)
    take_census(stock, models[0], censuses[0])
    for origin, counted in enumerate(censuses[0]):
        lingering = counted[measures.IN_STAGE[RESTING]] * founders.lingering[origin]
        counted[measures.ADULTS] += np.rint(lingering)


@entry_point
def _live(
    whole: Stock,
    models: NDArray[Any],
    years: NDArray[Any],
    references: References,
    plan: Rules,
    youngest: NDArray[Any],
    diary: NDArray[Any],
    censuses: NDArray[Any],
    done: int,
    until: int,
) -> int:
    stock, censuses, work = by_reference(whole), borrowed(censuses), 0.0
    rules, diary, decided = by_reference(plan), borrowed(diary), np.empty(1, models.dtype)
    while done < until and work < population.FISH_YEARS_PER_CALL:
        year, census, next_census = years[done], censuses[done], censuses[done + 1]
        if _total(census) == 0 and not year.managed_ahead:
            begin_step(stock, N_LIVING)
            return until  # extinct for good, and the later censuses are zeros already
        observe(rules, diary, done, census)
        p = this_years(rules, diary, done, year.number, models[year.period], decided)
        note_management(p, year, next_census)
        step(stock, p, year, references, borrowed(youngest), census, next_census)
        take_census(stock, p, next_census)
        done, work = done + 1, work + _total(census)
        if outgrown(stock, _total(next_census)):
            break
    return done


@inlined
def _total(census: Census) -> float:
    return census[WILD, measures.TOTAL] + census[STOCKED, measures.TOTAL]
