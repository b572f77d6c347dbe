"""Expected numbers through time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ipm_reference.banded import Bins
from ipm_reference.distribution import Distribution, census_weights, with_lingering
from ipm_reference.equilibria import references_for
from ipm_reference.fishers import among
from ipm_reference.kernel import Kernel
from ipm_reference.life.measures import IN_A_STEP, managed
from ipm_reference.managers import Counts, Managers
from ipm_reference.parameters import ORIGINS, Environment, InputError, Parameters, References
from ipm_reference.parameters.measures import CENSUS_MEASURES, MEASURES, STEP_MEASURES
from ipm_reference.schedule import Schedule
from ipm_reference.states import Array
from ipm_reference.year import Fish

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Projection:
    """Expected females at each census from year 0.

    A measure of the step that ended at a census, such as `harvested`, is NaN in year 0 unless
    there was a burn-in.
    """

    measures: dict[str, Array]  # by the names in MEASURES, each by year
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
    up to the first census that rules may look back on, by measure.
    """
    schedule = Schedule(p, years=years, burn_in=burn_in, environment=environment)
    wanted = {0, years, *keep}
    if not wanted <= set(range(years + 1)):
        raise InputError(f"keep = {sorted(wanted - {0, years})} must be years from 0 to {years}.")
    references = references or references_for(p, schedule.periods)
    rows, counts, distributions = [], [], {}
    for year, census in enumerate(censuses(schedule, start, references, earlier), -burn_in):
        if year >= 0:
            rows.append([census.measures[name] for name in MEASURES])
            counts.append(census.females.sum(axis=-1))
        if year in wanted:
            distributions[year] = Distribution(schedule.mesh, census.females, census.lingering)
    measures = dict(zip(MEASURES, np.array(rows).T, strict=True))
    return Projection(measures, np.array(counts), distributions, p.year_zero)


class Census(NamedTuple):
    """The parts of a `Distribution`, with its measures and those of the step that led to it."""

    females: Array
    lingering: Array
    measures: dict[str, float]


def censuses(
    schedule: Schedule, start: Distribution, references: References, earlier: Counts | None = None
) -> Iterator[Census]:
    females, lingering = start.on(schedule.mesh).females, start.lingering
    of_step = dict.fromkeys(STEP_MEASURES, np.nan)
    managers, weighed = Managers(schedule.p, earlier), None
    for number in range(len(schedule) + 1):
        held = schedule.measured_by(number)
        if weighed != (tables := (held.weight, held.fecundity, held.ladder)):
            each = [census_weights(held, schedule.mesh, name).ravel() for name in CENSUS_MEASURES]
            weighed, weights = tables, np.array(each)
        counted = dict(zip(CENSUS_MEASURES, (weights @ females.ravel()).tolist(), strict=True))
        measures = with_lingering(counted, lingering) | of_step
        yield Census(females, lingering, measures)
        if number == len(schedule):
            return
        if measures["total"] > 1e200:
            raise InputError(
                f"The population passes 1e200 in year {number - schedule.burn_in}. "
                "Project fewer years, or add density dependence."
            )
        managers.observe(measures, held.ladder.counter_factor)
        decided = managers.decide(schedule.planned(number)) if number >= schedule.burn_in else None
        kernel = schedule.step(number, decided)
        fish = kernel.split(females.reshape(kernel.shape))
        kernel = among(kernel, fish, references)
        after, seen = kernel.year.step(fish)
        females = kernel.join(after).reshape(females.shape)
        of_step, lingering = _in_a_step(kernel, seen)


def _in_a_step(kernel: Kernel, seen: Fish) -> tuple[dict[str, float], Array]:
    """The step's measures, and the adults that linger by origin."""
    bins, befallen, measures = Bins(kernel.mesh), {}, managed(kernel.p, kernel.now)
    for name, (event, worth) in IN_A_STEP.items():
        if event not in befallen:
            befallen[event] = np.zeros((len(ORIGINS), len(kernel.mesh)))
            for state, chance in kernel.chances_of(event).items():
                if state in seen:
                    befallen[event][ORIGINS.index(state.origin)] += seen[state] * chance
        by_origin = (befallen[event] * worth(kernel.p, bins)).sum(axis=1).tolist()
        measures |= {f"{one}_{name}": n for one, n in zip(ORIGINS, by_origin, strict=True)}
        measures[name] = sum(by_origin)
    return measures, befallen["lingering"].sum(axis=1)
