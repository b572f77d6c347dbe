"""A scenario and its counts, checked and ready to fit. Nothing here needs JAX."""

from os import PathLike
from typing import NamedTuple, Self

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.fitting.counts.limits import check_can_fit
from trout_ibm.fitting.counts.observations import Counts, read_counts
from trout_ibm.fitting.counts.options import Options
from trout_ibm.inputs import Reading
from trout_ibm.trout.keys.scenario import TroutScenario


class Problem(NamedTuple):
    """What is to be fitted, and how."""

    scenario: TroutScenario
    counts: Counts  # all of them, held out or not
    options: Options

    @classmethod
    def read(
        cls, scenario: TroutScenario, counts: str | PathLike[str] | pd.DataFrame, options: Options
    ) -> Self:
        check_can_fit(scenario)
        reading = options.model_dump(include=set(Reading.model_fields))
        if scenario.first_year is None:
            first = int(read_counts(counts, scenario, **reading).years.min())
            raise InputError(
                f"{scenario.name} has no first_year, so its years cannot be matched with those of "
                f"the counts, which begin in {first}. Set first_year = {first - 1}, or earlier.",
                "first_year",
            )
        problem = cls(scenario, read_counts(counts, scenario, **reading), options)
        first, last = problem.counts.years.min(), problem.counts.years.max()
        if options.hold_out and not first <= options.hold_out < last:
            raise InputError(
                f"--hold-out {options.hold_out} is the last year to fit, and must leave counts on "
                f"both sides. They go from {first} to {last}."
            )
        if problem.last_step == 0:
            raise InputError(
                f"The only counts to fit are those of first_year = {first}, so they cannot tell "
                "how the population changes. Add later years."
            )
        return problem

    @property
    def fitted(self) -> Counts:
        return self.counts.up_to(self.options.hold_out or self.counts.years.max())

    @property
    def last_step(self) -> int:
        """The last fitted census, counted from the scenario's first."""
        return int(self.fitted.years.max()) - self.scenario.year_zero
