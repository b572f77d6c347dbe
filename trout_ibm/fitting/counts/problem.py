"""A scenario and its counts, checked and ready to fit. Nothing here needs JAX."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.eigen import at_stated_rates
from ipm_reference.parameters import InputError, key
from ipm_reference.parameters.biology import YEAR
from trout_ibm.fitting.counts.limits import RIVER_SHARE as RIVER_SHARE
from trout_ibm.fitting.counts.limits import check_can_fit, check_can_take_catch
from trout_ibm.fitting.counts.observations import Counts, Series, read_counts
from trout_ibm.fitting.counts.priors import Priors, with_lasting_change
from trout_ibm.fitting.result import Tables
from trout_ibm.inputs import Reading
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.start import expected_start

LAMBDA, STATE_FILE = "lambda", "state.parquet"
MOST_SPREAD_LEFT = 0.8  # of the prior's: with more, a key is not identified


class Options(Reading):
    """The options of `calibrate`."""

    hold_out: int | None = key(None, "The last year to fit", **YEAR)
    draws: int = key(500, "Joint draws that the forecast carries", ge=1, le=20_000)
    seed: int = key(1, "Fixes every random number", ge=0, lt=2**63)
    chains: int = key(4, "Chains", ge=2, le=64)
    warmup: int = key(150, "Steps that tune each chain", ge=10, le=100_000)
    samples: int | None = key(None, "Steps of each chain to keep", ge=10, le=100_000)


@dataclass(frozen=True)
class Problem:
    """What is to be fitted, and how. The model and the sampler know of nothing else."""

    scenario: TroutScenario
    priors: Priors
    counts: Counts  # all of them, held out or not
    options: Options

    @classmethod
    def read(cls, scenario: TroutScenario, data: Tables, options: Options) -> Self:
        check_can_fit(scenario)
        scenario = with_lasting_change(scenario)
        reading = options.model_dump(include=set(Reading.model_fields))
        counts = read_counts(data, scenario, **reading)
        first, last = counts.years.min(), counts.years.max()
        if scenario.first_year is None:
            raise InputError(
                f"{scenario.name} has no first_year, so its years cannot be matched with those of "
                f"the counts, which begin in {first}. Set first_year = {first - 1}, or earlier.",
                "first_year",
            )
        if options.hold_out and not first <= options.hold_out < last:
            raise InputError(
                f"--hold-out {options.hold_out} is the last year to fit, and must leave counts on "
                f"both sides. They go from {first} to {last}."
            )
        check_can_take_catch(scenario, counts.removed)
        problem = cls(scenario, Priors.of(scenario), counts, options)
        if problem.last_step == 0:
            raise InputError(
                f"The only counts to fit are those of first_year = {first}, so they cannot tell "
                "how the population changes. Add later years."
            )
        return problem

    @cached_property
    def fitted(self) -> Counts:
        return self.counts.up_to(self.options.hold_out or self.counts.years.max())

    @property
    def measures(self) -> set[str]:
        """Those that are observed."""
        return {name for one in self.counts.series for name in (*one.of, *one.against, *one.less)}

    @property
    def removals(self) -> dict[int, float]:
        """The females that are known to have been caught from the run, by fitted step."""
        first, last = self.scenario.year_zero + 1, self.fitted.years.max()
        return {year - first: n for year, n in self.counts.removed.items() if year <= last}

    @property
    def last_step(self) -> int:
        """The last fitted census, counted from the scenario's first."""
        return int(self.fitted.years.max()) - self.scenario.year_zero

    def at(self, values: Array) -> TroutScenario:
        """The scenario with these values of the fitted keys."""
        return self.scenario.unjudged().replace({"ipm.mesh": "fine", **self.priors.setting(values)})

    @cached_property
    def central(self) -> TroutScenario:
        return self.at(self.priors.medians)

    def value_of(self, name: str, values: Any) -> Any:
        """A key that is the same in every year. `values` leads with an axis of fitted keys."""
        if name not in self.priors.ratios:
            return self.central.get(name)
        position, ratio = self.priors.ratios[name]
        return values[position] * ratio

    def of_entry(self, series: Series, word: str, values: Any) -> Any:
        """The cv or the factor of a series."""
        return (
            self.value_of(f"{series.key}.{word}", values) if series.key else series.rule.get(word)
        )

    def first_fish(self) -> ipm.Distribution:
        """At the priors' medians. A stable start is one female, as its size may be fitted."""
        if self.central.start.state == "stable":
            return ipm.stable_distribution(at_stated_rates(self.central)).scaled_to(1)
        return expected_start(self.central)
