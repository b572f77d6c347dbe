"""Expected numbers through time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ipm_reference.distribution import Distribution
from ipm_reference.equilibria import references_for
from ipm_reference.feedback import feedback_from
from ipm_reference.kernel import Kernel
from ipm_reference.managers import Counts, Managers
from ipm_reference.measures import census_weights, kilograms, split_origin
from ipm_reference.parameters import Environment, InputError, Parameters, References
from ipm_reference.parameters.measures import CENSUS_MEASURES, MEASURES, STEP_MEASURES
from ipm_reference.schedule import Schedule, Step
from ipm_reference.states import STOCKED, SUBADULTS, WILD, Array

if TYPE_CHECKING:
    import pandas as pd

_SPLIT = [split_origin(name) for name in STEP_MEASURES]
COUNTED_IN_A_STEP = {counted for _, counted in _SPLIT}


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

    It follows every change, rule and feedback. Years are average unless `environment` gives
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
    weighed, weights = None, np.empty(0)
    for year, (fish, flows) in enumerate(censuses(schedule, start, references, earlier), -burn_in):
        if year >= 0:
            held = schedule.measured_by(burn_in + year)
            if weighed != (tables := (held.weight, held.fecundity, held.ladder)):
                each = [census_weights(held, schedule.mesh, name) for name in CENSUS_MEASURES]
                weighed, weights = tables, np.reshape(each, (len(each), -1))
            rows.append(np.r_[weights @ fish.ravel(), flows])
            counts.append(fish.sum(axis=-1))
        if year in wanted:
            distributions[year] = Distribution(schedule.mesh, fish)
    measures = dict(zip(MEASURES, np.array(rows).T, strict=True))
    return Projection(measures, np.array(counts), distributions, p.year_zero)


def censuses(
    schedule: Schedule, start: Distribution, references: References, earlier: Counts | None = None
) -> Iterator[tuple[Array, Array]]:
    """Yield the fish at each census, and the `STEP_MEASURES` of the step that led to it."""
    fish, flows = start.on(schedule.mesh).females, np.full(len(STEP_MEASURES), np.nan)
    managers = Managers(schedule.p, earlier)
    watched = {rule.measure for rule in schedule.p.rule}.intersection(CENSUS_MEASURES)
    yield fish, flows
    for number in range(len(schedule)):
        if fish.sum() > 1e200:
            raise InputError(
                f"The population passes 1e200 in year {number - schedule.burn_in}. "
                "Project fewer years, or add density dependence."
            )
        held, seen = schedule.measured_by(number), dict(zip(STEP_MEASURES, flows, strict=True))
        seen |= {name: np.vdot(census_weights(held, schedule.mesh, name), fish) for name in watched}
        managers.observe(seen, held.ladder.counter_factor)
        decided = managers.decide(schedule.planned(number)) if number >= schedule.burn_in else None
        step = schedule.step(number, decided)
        feedback = feedback_from(fish, step.kernels, references)
        after, flows = np.zeros_like(fish), _managed(step)
        after[STOCKED] = step.releases.arrivals()
        for origin, (kernel, now) in enumerate(zip(step.kernels, fish, strict=True)):
            if now.any():
                kernel = kernel.under(feedback)
                after[origin] += kernel.survivors(now)
                after[WILD] += step.kernels[WILD].newborn(kernel.recruits(now))
                own = {name: np.vdot(step_mean(kernel, name), now) for name in COUNTED_IN_A_STEP}
                flows += [own[counted] * (origin in origins) for origins, counted in _SPLIT]
        fish = after
        yield fish, flows


def _managed(step: Step) -> Array:
    """Those of `STEP_MEASURES` that do not depend on the fish, and 0 for the others."""
    p, effect = step.p, step.kernels[WILD].rates.conditions.effects["releases"]
    done = {
        "smolts_released": (p.stocking.smolts_above_dam + p.stocking.smolts_below_dam)
        * np.exp(effect),
        "closed": 0 in (p.harvest.intensity, p.harvest.quota),
    }
    return np.array([done.get(name, 0) for name in STEP_MEASURES], float)


def step_mean(kernel: Kernel, counted: str, power: int = 1) -> Array:
    """What one female is expected to add to one of `COUNTED_IN_A_STEP`, by [stage, bin].

    With `power`, a weight is raised to it first.
    """
    match counted:
        case "recruits":
            return kernel.daughters
        case "smolts":
            return np.vstack([kernel.reaches_lake, np.zeros_like(kernel.survival[SUBADULTS:])])
        case "returns":
            return kernel.runs
        case "harvested":
            return kernel.harvested
        case "harvested_kg":
            return kernel.kept(lambda lengths: kilograms(kernel.rates.p, lengths) ** power)
        case "harvested_small" | "harvested_small_kg" | "harvested_large" | "harvested_large_kg":
            return kernel.kept(lambda lengths: _by_size(kernel.rates.p, counted, lengths) ** power)
        case "smolts_released" | "closed":
            return np.zeros_like(kernel.survival)
        case "river_catch":
            return kernel.killed_in_river(np.ones_like, legal=True)
        case _:
            return kernel.released_dead


def _by_size(p: Parameters, counted: str, lengths: Array) -> Array:
    inside = (lengths >= p.lengths.large_mm) == ("large" in counted)
    return inside * (kilograms(p, lengths) if counted.endswith("kg") else 1.0)
