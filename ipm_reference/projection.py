"""Expected numbers through time, under the scenario's changes and rules."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ipm_reference.arrays import Array, times
from ipm_reference.distribution import Distribution
from ipm_reference.equilibria import references_for
from ipm_reference.kernel import Kernel
from ipm_reference.life.measures import EVENTS, Tally, chances_of, managed
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Space
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, Environment, InputError, Parameters, References
from ipm_reference.parameters.measures import as_ratio, measures_of
from ipm_reference.reference_points import points_for

if TYPE_CHECKING:
    import pandas as pd

Counts = Mapping[str, Sequence[float]]  # by measure and year, the latest last


class Schedule:
    """`burn_in` steps under the history, then `years` steps. Each is built when asked for."""

    def __init__(
        self,
        p: Parameters,
        start: Distribution,
        *,
        years: int,
        burn_in: int,
        environment: Environment | None,
    ) -> None:
        for name, value in (("years", years), ("burn_in", burn_in)):
            if not isinstance(value, int | np.integer) or value < 0:
                raise InputError(f"{name} = {value!r} must be a whole number, at least 0.")
        self.burn_in, self._steps = burn_in, burn_in + years
        if environment is not None and len(environment) != self._steps:
            raise InputError(
                f"The environment has {len(environment)} steps. It must have burn_in + years = "
                f"{self._steps}."
            )
        held = [(burn_in + year, then) for year, then in p.periods() if year < max(years, 1)]
        held = [(0, p.in_year(-1)), *held] if burn_in else held
        self._starts, self.periods = [step for step, _ in held], [then for _, then in held]
        self._environment = None if _is_average(environment, p) else environment
        if p.own_reads("year.", "covariate."):  # then no two steps are alike
            self._environment = environment or Environment.average(p, self._steps)
        self.p, self.start = p, start.on(Mesh.of(p)).in_detail(p)
        self._reached = [*self.start.fish]  # the states that the steps so far can lead to
        self._last: Kernel | None = None

    def __len__(self) -> int:
        return self._steps

    @property
    def constant(self) -> bool:
        return len(self.periods) == 1 and self._environment is None

    def planned(self, step: int, decided: Mapping[str, Any] | None = None) -> Parameters:
        """The values of a step, with any that rules have decided on."""
        p = self.periods[bisect_right(self._starts, step) - 1]
        shifts = self._environment.shifts_in(step) if self._environment else {}
        return (p.setting(decided) if decided else p).shifted(shifts, decided or ())

    def step(self, number: int, decided: Mapping[str, Any] | None = None) -> Kernel:
        p = self.planned(number, decided)
        if self._environment is not None:
            now = Conditions.during(self._environment, number, self.p.states)
            return self._kernel(p, now._replace(step=number - self.burn_in))
        if self._last is None or self._last.p is not p:
            self._last = self._kernel(p, Conditions())
        return self._last

    def align(self) -> Kernel:
        """One of the kernels. From now on all have its states, and so the same arrays."""
        while True:
            before = len(self._reached)
            for p in self.periods:
                self._last = kernel = self._kernel(p, Conditions())
            if len(self._reached) == before:
                return kernel

    def _kernel(self, p: Parameters, now: Conditions) -> Kernel:
        of = partial(Kernel.of, origins=ORIGINS, mesh=self.start.mesh, detail=self.start.detail)
        kernel = of(p, conditions=now, among=self._reached)
        self._reached = [*kernel.states]
        return kernel


def _is_average(environment: Environment | None, p: Parameters) -> bool:
    if environment is None:
        return True
    average, own = vars(Environment.average(p, len(environment))), vars(environment)
    arrays = average.keys() - {"shifts", "covariates"}
    return not environment.shifts and all(np.array_equal(own[x], average[x]) for x in arrays)


class Managers:
    """The scenario's rules, applied to expected numbers without counting error.

    They are told every census in turn, and decide on the step that follows the latest.
    `earlier` holds counts up to the first census, such as those of a fit.
    """

    def __init__(self, p: Parameters, points: References, earlier: Counts | None = None) -> None:
        self._p, self._points, self._earlier = p, points, earlier or {}
        self._counts: dict[str, list[float]] = {as_ratio(x.measure)[0]: [] for x in p.rule}
        self.on = [False] * len(p.rule)

    def observe(self, census: Mapping[str, float], counter_factor: float) -> None:
        """Take note of a census, in which a measure of a step is NaN if there was none."""
        for name, counts in self._counts.items():
            count = census[name] * (counter_factor if name.endswith("ladder_count") else 1)
            fitted = "ladder_counter" if name == "ladder_count" else name
            known = [] if counts else self._earlier.get(fitted, [])
            if len(known):
                counts += [*known[:-1], known[-1] if math.isnan(count) else count]
            else:
                counts.append(count)

    def decide(self, planned: Parameters) -> dict[str, Any]:
        """The values that replace those planned for the step. Later rules win."""
        values: dict[str, Any] = {}
        for number, rule in enumerate(self._p.rule):
            measure, point = as_ratio(rule.measure)
            if math.isnan(seen := self._seen(measure) / self._points.get(point, 1)):
                continue
            stays = self.on[number] and rule.until_above is not None
            level = rule.until_above if stays else rule.below
            self.on[number] = level is None or seen < level
            responses = self._p.responses[number] if self.on[number] else {}
            for name, (counts, to, scales) in responses.items():
                value = float(np.interp(seen, counts, to)) if len(to) > 1 else to[0]
                values[name] = value * values.get(name, planned.get(name)) if scales else value
        return values

    def _seen(self, measure: str) -> float:
        counts = self._counts[measure]
        lag, years = self._p.monitoring.lag_years, self._p.monitoring.average_years
        window = ([counts[0]] * (lag + years) + counts)[-lag - years :][:years]
        real = [count for count in window if not math.isnan(count)]
        return sum(real) / len(real) if real else math.nan


@dataclass(frozen=True, eq=False)
class Projection:
    """Expected females at each census from year 0.

    A measure of the step that ended at a census, such as `harvested`, is NaN in year 0 unless
    there was a burn-in.
    """

    measures: dict[str, Array]  # each by year
    counts: Array  # [year, origin, stage]
    distributions: dict[int, Distribution]  # year 0, the last year, and those asked for
    first_year: int = 0  # what `table` calls year 0

    @property
    def final(self) -> Distribution:
        return self.distributions[len(self.counts) - 1]

    @property
    def table(self) -> "pd.DataFrame":
        """A row per year and a column per measure."""
        import pandas as pd

        years = self.first_year + np.arange(len(self.counts))
        return pd.DataFrame({"year": years, **self.measures})


def project(
    p: Parameters,
    start: Distribution,
    *,
    years: int,
    burn_in: int = 0,
    environment: Environment | None = None,
    references: References | None = None,
    keep: Iterable[int] = (),
    earlier: Counts | None = None,
) -> Projection:
    """Project `start` through `burn_in` years of the history, and then `years` years.

    It follows changes, rules and density dependence. Years are average unless `environment` gives
    `burn_in + years` of them. `references` default to those of `reference_densities`. `keep` names
    further years whose whole distribution is wanted, counted from 0. `earlier` holds the counts
    up to the first census that rules and own rates may look back on, by measure.
    """
    schedule = Schedule(p, start, years=years, burn_in=burn_in, environment=environment)
    wanted = {0, years, *keep}
    if not wanted <= set(range(years + 1)):
        raise InputError(f"keep = {sorted(wanted - {0, years})} must be years from 0 to {years}.")
    references = references_for(p, schedule.periods) if references is None else references
    watched = (rule.measure for rule in p.rule if as_ratio(rule.measure)[1] not in references)
    references = points_for(p, watched) | references
    rows, counts, distributions = [], [], {}
    names = sorted(known := measures_of(p.states), key=lambda name: known[name].is_of_a_step)
    for year, (fish, measures) in enumerate(censuses(schedule, references, earlier), -burn_in):
        if year >= 0:
            rows.append([measures[name] for name in names])
            counts.append(fish.counts)
        if year in wanted:
            distributions[year] = fish
    by_year = dict(zip(names, np.array(rows).T, strict=True))
    return Projection(by_year, np.array(counts), distributions, p.year_zero)


def censuses(
    schedule: Schedule, references: References, earlier: Counts | None = None
) -> Iterator[tuple[Distribution, dict[str, float]]]:
    """The fish at each, with their measures and those of the step that led to them."""
    p, census, earlier = schedule.p, schedule.start, earlier or {}
    space, now = Space(census.detail, census.mesh, census.mesh), Conditions()
    managers, tally, hazards = Managers(p, references, earlier), Tally(p, space), None
    of_step = {name: math.nan for name, one in measures_of(p.states).items() if one.is_of_a_step}
    for number in range(len(schedule) + 1):
        now = now._replace(step=number - schedule.burn_in, census={})
        measures = tally.census(census.fish, census.lingering, now) | of_step
        yield census, measures
        if number == len(schedule):
            return
        if measures["total"] > 1e200:
            raise InputError(
                f"The population passes 1e200 in year {number - schedule.burn_in}. "
                "Project fewer years, or add density dependence."
            )
        managers.observe(measures, tally.p.ladder.counter_factor)
        decided = managers.decide(schedule.planned(number)) if number >= schedule.burn_in else None
        read = {name: np.nan_to_num(measures.get(name, 0.0)) for name in p.own_census}
        read |= {name: earlier[name][-1] for name in read if name in earlier and not number}
        kernel = schedule.step(number, decided).crowded(census.fish, references, read)
        after, seen = kernel.year.step(census.fish)
        tally = tally if tally.p is kernel.p else Tally(kernel.p, space)
        if hazards is not kernel.year.hazards:
            hazards = kernel.year.hazards
            events = {event: chances_of(event, hazards) for event in EVENTS}
        befallen = {
            event: {x: times(chance, seen[x]) for x, chance in chances.items() if x in seen}
            for event, chances in events.items()
        }
        of_step = tally.of(befallen, kernel.now) | managed(kernel.p, kernel.now, p.states)
        lingering = np.array([of_step[f"{origin}_lingering"] for origin in ORIGINS])
        census, now = replace(census, fish=after, lingering=lingering), kernel.now
