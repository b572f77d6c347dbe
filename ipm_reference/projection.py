"""Expected numbers through time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ipm_reference.arrays import Array, times
from ipm_reference.distribution import Distribution
from ipm_reference.equilibria import references_for
from ipm_reference.life.measures import managed
from ipm_reference.life.rates import Conditions
from ipm_reference.managers import Counts, Managers
from ipm_reference.parameters import ORIGINS, Environment, InputError, Parameters, References
from ipm_reference.parameters.measures import as_ratio, measures_of
from ipm_reference.reference_points import points_for
from ipm_reference.schedule import Schedule
from ipm_reference.tally import EVENTS, Tally

if TYPE_CHECKING:
    import pandas as pd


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
    managers, tally = Managers(p, references, earlier), Tally(p, census.mesh, census.detail)
    of_step, now = dict.fromkeys(tally.step({}), np.nan), Conditions()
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
        tally = tally if tally.p is kernel.p else Tally(kernel.p, census.mesh, census.detail)
        befallen = {
            event: {x: times(n, seen[x]) for x, n in kernel.chances_of(event).items() if x in seen}
            for event in EVENTS
        }
        of_step = tally.step(befallen) | managed(kernel.p, kernel.now, p.states)
        lingering = np.array([of_step[f"{origin}_lingering"] for origin in ORIGINS])
        census, now = replace(census, fish=after, lingering=lingering), kernel.now
