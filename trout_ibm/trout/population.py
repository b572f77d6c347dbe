"""One trout replicate: found it, let years pass, and look at the fish."""

import threading
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trout_ibm.engine import population
from trout_ibm.engine.compiling import compiled, entry_point, remember_type
from trout_ibm.engine.pools import Stock, begin_step, fill
from trout_ibm.engine.random import Floats, state_of
from trout_ibm.engine.references import borrowed, by_reference, flat
from trout_ibm.engine.seeds import Seed, for_numpy
from trout_ibm.engine.weights import outgrown
from trout_ibm.scenario.measure import Measure
from trout_ibm.trout.founding import Founders, found
from trout_ibm.trout.life import fish, year_class
from trout_ibm.trout.life.census import any_released, in_all, note_management, take_census
from trout_ibm.trout.life.genetics import census as genes
from trout_ibm.trout.life.genetics.breeding import Lineage
from trout_ibm.trout.life.river import LAKE
from trout_ibm.trout.life.stages import JUVENILES, PASSING, carried, pool_of
from trout_ibm.trout.life.year import step
from trout_ibm.trout.managers import DIARY, Rules, observe, this_years
from trout_ibm.trout.measures import TOTAL, reading_of
from trout_ibm.trout.schedule import Schedule, pools_of

_LISTS = 0  # the stream of the seed for lists of fish, so that asking for one changes nothing
_UNFOUNDED = -1  # the step that leads to the first census
_DEARER = 10  # about what a year with genes costs, in years without


class _Course(NamedTuple):
    """A replicate's start and schedule, and the notes that compiled code keeps on it."""

    founders: Founders
    pools: NDArray[np.int64]
    burn_in: int
    models: NDArray[Any]
    years: NDArray[Any]
    rules: Rules
    youngest: year_class.YearClasses
    censuses: NDArray[np.float64]


class _Batch(NamedTuple):
    """Replicates that differ only in their luck, for compiled code to live one after another."""

    terms: NDArray[np.intp]
    states: NDArray[np.uint64]  # of their random numbers
    diaries: NDArray[Any]
    values: NDArray[np.float64]  # the rows of each in turn, until its river is empty for good
    ends: NDArray[np.int64]  # of those rows


_ALONE = _Batch(
    terms=np.zeros((0, 0), np.intp),
    states=np.zeros((0, 0), np.uint64),
    diaries=np.zeros((0, 0, 0), DIARY),
    values=np.zeros((0, 0)),
    ends=np.zeros(0, np.int64),
)


class Population(population.Population):
    """The females of one replicate. It starts at the first census of the schedule's burn-in.

    They carry the traits that the year needs, and any other `traits` that are asked for. Between
    steps, `schedule` may be replaced by one of the same years under other management.
    """

    total, passing = TOTAL, PASSING

    def __init__(
        self,
        schedule: Schedule,
        founders: Founders,
        seed: Seed,
        *,
        max_fish: int = population.NO_LIMIT,
        traits: int = 0,
        carried: Callable[[int, int], Sequence[int]] = carried,
        spares: population.Spares | None = None,
    ) -> None:
        steps, reaches = schedule.years.shape
        traits, self.kinds = traits | schedule.traits, schedule.traits & fish.KINDS
        self._reading, self._pools = reading_of(schedule.states), pools_of(schedule.states)
        censuses = np.zeros((steps + 1, *self._reading.shape))
        super().__init__(carried(traits, reaches), censuses, seed, max_fish, spares)
        self.schedule, self.diary, self._seed = schedule, schedule.rules.new_diary(steps), seed
        self._youngest = np.zeros((reaches, len(fish.BOTH_ORIGINS)), year_class.YEAR_CLASS)
        self._founders, self.steps = founders, _UNFOUNDED
        self.live_until(0)

    def record_all(self) -> None:
        """From now on every recruit gets a record at her first census."""
        self._youngest["barred"] = True

    @property
    def census(self) -> NDArray[np.float64]:
        """The latest, with the events of the step that led to it."""
        return self._censuses[self.steps]

    @property
    def censuses(self) -> NDArray[np.float64]:
        """All so far, from the first of the burn-in."""
        return self._censuses[: self.steps + 1]

    def apply(self, work: Callable[..., Any], step: int, *arguments: Any) -> Any:
        """Call an entry point with the stock, and with the planned models and years of a step."""
        years = self.schedule.years[step]
        models = self.schedule.models[years["period"][LAKE]]
        return self._with_own_rates(step, work, self._stock, models, years, *arguments)

    @property
    def measures(self) -> Sequence[Measure]:
        return self._reading.measures

    @property
    def year(self) -> int:
        """The year of the latest census. The burn-in's are negative."""
        return self.steps - self.schedule.burn_in

    @property
    def values(self) -> NDArray[np.float64]:
        """By [year from 0, each of `measures`]."""
        return self._from_year_zero(self._measured(self.censuses[self.schedule.burn_in :]))

    @property
    def counts(self) -> NDArray[np.float64]:
        """By [year from 0, origin, stage]."""
        censuses = self.censuses[self.schedule.burn_in :]
        places = np.transpose([self._reading.cells[name] for name in self.schedule.states.names])
        return censuses.reshape(len(censuses), -1)[:, places]

    def measured(self, *names: str) -> NDArray[np.float64]:
        """One measure by year, or several by [year, measure]."""
        known = [one.name for one in self.measures]
        values = self.values[:, [known.index(one) for one in names]]
        return values if len(names) > 1 else values[:, 0]

    @property
    def latest(self) -> dict[str, float]:
        """Every measure at the latest census, even in the burn-in."""
        values = self._measured(self.censuses[-1:])[0]
        pairs = zip(self._reading.measures, values.tolist(), strict=True)
        return {one.name: np.nan if one.step and not self.steps else value for one, value in pairs}

    def advance(self, to_year: int | None = None, stop: threading.Event | None = None) -> None:
        """Live until a year's census, by default the last, unless told to stop."""
        plan = self.schedule
        self.live_until(len(plan.years) if to_year is None else plan.burn_in + to_year, stop)

    def lived_again(self, seeds: Sequence[Seed], diaries: NDArray[Any]) -> list[NDArray[Any]]:
        """The `values` of other replicates, without any last rows of zeros, from one compiled call.

        It stops before one that passes max_fish or takes long. This population is used up.
        """
        values = np.empty((len(seeds) * len(self._censuses), len(self.measures)))
        ends, states = np.zeros(len(seeds) + 1, np.int64), np.array([*map(state_of, seeds)])
        batch = _Batch(self._reading.terms, states, diaries, values, ends)
        done = self._live(len(self.schedule.years), batch)
        return [self._from_year_zero(values[a:b]) for a, b in pairwise(ends[: done + 1].tolist())]

    def fish(self, origin: int, stage: int) -> dict[int, Floats]:
        """The living fish's traits. All but those of juveniles are their own records."""
        records = self.pool(pool := self._pools[origin, stage])
        for reach, young in enumerate(self._youngest[:, origin]):
            if young["n"] and pool == pool_of.py_func(origin, JUVENILES, reach):  # type: ignore[attr-defined]
                luck = np.random.default_rng(for_numpy(self._seed, _LISTS, self.steps, int(pool)))
                more = year_class.listed(young, luck)
                none = np.zeros(young["n"], np.float32)
                return {one: np.r_[values, more.get(one, none)] for one, values in records.items()}
        return records

    def _measured(self, censuses: NDArray[np.float64]) -> NDArray[np.float64]:
        values = np.zeros((len(censuses), len(self._reading.measures)))
        _measure(censuses, self._reading.terms, values)
        return values

    def _from_year_zero(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.schedule.burn_in:  # whose last step is no part of the run
            values[:1, [one.step for one in self._reading.measures]] = 0
        return values

    def _lineage(self) -> Lineage | None:
        return None

    def _sexes(self) -> list["Population"]:
        return [self]

    def _live(self, until: int, batch: _Batch = _ALONE) -> int:
        plan, lineage = self.schedule, None if self.steps == _UNFOUNDED else self._lineage()
        planned = plan.burn_in, plan.models, plan.years, plan.rules
        course = _Course(self._founders, self._pools, *planned, self._youngest, self._censuses)
        remember_type(course, batch)
        given = self._stock, lineage, course, self.diary, self.steps, until, batch
        return self._with_own_rates(self.steps, _live, *given)

    def _with_own_rates(self, step: int, work: Callable[..., Any], *arguments: Any) -> Any:
        if not (kernels := self.schedule.kernels):
            return work(*arguments)
        for stock in (stocks := [one._stock for one in self._sexes()]):
            kernels.arm(stock, step, self.census)
        try:
            return work(*arguments)
        except FloatingPointError:
            raise kernels.failure(stocks) from None
        finally:
            for stock in stocks:  # which another schedule may be given next
                stock.kernels[:] = 0

    def __getstate__(self) -> dict[str, Any]:
        own = {name: vars(self)[name].copy() for name in ("diary", "_youngest")}
        return {**super().__getstate__(), **own}


@entry_point
def _measure(censuses: NDArray[Any], terms: NDArray[np.intp], values: NDArray[Any]) -> int:
    return _add_up(censuses, terms, values)


@compiled
def _add_up(censuses: NDArray[Any], terms: NDArray[np.intp], values: NDArray[Any]) -> int:
    """Fill in the rows of `values` up to the last that is not all zeros, and count them."""
    years = len(censuses)
    while years and _is_empty(flat(censuses[years - 1])):
        years -= 1
    for year in range(years):
        cells, sums = flat(censuses[year]), values[year]
        fill(sums, len(sums), 0.0)
        for term in range(len(terms)):
            sums[terms[term, 0]] += cells[terms[term, 1]]
    return years


@compiled
def _is_empty(cells: NDArray[np.float64]) -> bool:
    filled = 0
    for cell in range(len(cells)):
        filled += cells[cell] != 0
    return not filled


@entry_point
def _live(
    whole: Stock,
    line: Lineage | None,
    plan: _Course,
    diary: NDArray[Any],
    done: int,
    until: int,
    batch: _Batch,
) -> int:
    """One entry serves a single replicate and a batch, as a second would compile the year again."""
    stock, course = by_reference(whole), by_reference(plan)
    if line is None and len(batch.states):
        return _live_each(stock, course, by_reference(batch), until)
    return _live_years(stock, line, course, borrowed(diary), done, until)


@compiled
def _live_each(stock: Stock, course: _Course, batch: _Batch, until: int) -> int:
    """Count the replicates that came to their end."""
    censuses, state, used = course.censuses, flat(stock.random.state), 1
    for n in range(len(batch.states)):
        for word in range(len(state)):
            state[word] = batch.states[n, word]
        for book in stock.books:
            book.count = 0
        for young in flat(course.youngest):
            young.n = 0
        fill(flat(censuses), min(used, len(censuses)) * censuses[0].size, 0.0)
        lived = _live_years(stock, None, course, batch.diaries[n], _UNFOUNDED, until)
        if lived < until or outgrown(stock, 0.0):
            return n
        rows = _add_up(censuses[course.burn_in :], batch.terms, batch.values[batch.ends[n] :])
        batch.ends[n + 1], used = batch.ends[n] + rows, course.burn_in + rows
    return len(batch.states)


@compiled
def _live_years(
    stock: Stock, line: Lineage | None, course: _Course, diary: NDArray[Any], done: int, until: int
) -> int:
    """Count the steps that are then done. It stops early if that takes long, or past max_fish."""
    censuses, models, rules = course.censuses, course.models, course.rules
    if line is None and done == _UNFOUNDED:
        found(stock, models[0], course.founders, course.pools, float(-course.burn_in), censuses[0])
        done, until = 0, 0 if outgrown(stock, in_all(censuses[0], TOTAL)) else until
    decided, work = np.empty((2, models.shape[1]), models.dtype), 0.0
    while done < until and work < population.FISH_YEARS_PER_CALL:
        years, census, tally = course.years[done], censuses[done], censuses[done + 1]
        year, total = years[LAKE], in_all(census, TOTAL)
        if line is None and total == 0 and not year.managed_ahead:
            begin_step(stock, PASSING)
            return until  # extinct for good, and the later censuses are zeros already
        observe(rules, diary, done, census)
        p = this_years(rules, diary, done, year.number, models[year.period], decided[0])
        note_management(p, years, tally)
        if line is None and total == 0 and not any_released(tally):
            begin_step(stock, PASSING)
            done += 1
            continue
        if line is None:
            step((stock,), (p,), (tally,), years, census, course.youngest, None)
        else:
            lineage, total = by_reference(line), _DEARER * total
            sexes, planned = (stock, lineage.males), lineage.male_models[year.period]
            his = this_years(rules, diary, done, year.number, planned, decided[1])
            tallies = tally, np.zeros(tally.shape)
            step(sexes, (p, his), tallies, years, census, course.youngest, lineage)
            genes.take_census(sexes, lineage.genome, lineage.censuses[done + 1])
        take_census(stock, p, year.number + 1, tally)
        done, work = done + 1, work + total
        if outgrown(stock, in_all(tally, TOTAL)):
            break
    return done
