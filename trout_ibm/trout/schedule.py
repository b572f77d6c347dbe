"""What a replicate will live through: each step's management and conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import RATES, REACHES, STAGES, Environment, Parameters, References
from trout_ibm.engine.records import as_records
from trout_ibm.trout.managers import Rules

# Type checkers cannot see the fields of a NumPy record, so these names are for the reader.
Model: TypeAlias = Any  # a `Parameters` as a record, with the management of one step
Year: TypeAlias = Any  # a record of YEAR
Census: TypeAlias = NDArray[np.float64]  # by [origin, column of `measures`]

# What sets one step apart.
YEAR = np.dtype(
    [
        ("number", "f8"),  # of the census that the step begins at
        ("period", "i8"),  # which `Model` holds
        ("managed_ahead", "i8"),  # whether an empty river still has something to record
        ("effect", [(rate, "f8") for rate in RATES]),
        ("summer", "f8"),
        ("autumn", "f8"),
        ("stage_hazard", "f8", len(STAGES)),
        ("egg_hazard", "f8", len(REACHES)),
    ]
)
# These keys reach the loop as its periods and its years.
_APART = (
    *("change", "series", "rule", "history", "catastrophe"),
    *("genetics.males", "variation.correlations"),
    *("discharge.series_years", "discharge.series_summer", "discharge.series_autumn"),
)
_NO_REFERENCES = References(*[np.nan] * len(References._fields))


@dataclass(frozen=True)
class Schedule:
    """Replicates that share their parameters can share one, from any thread."""

    models: NDArray[np.void]  # the history, then each period of management
    years: NDArray[np.void]  # of YEAR: the burn-in, then the run
    references: References
    burn_in: int
    individual_growth: bool
    rules: Rules
    stocks_by_rule: bool

    @classmethod
    def of(
        cls,
        parameters: Parameters,
        *,
        years: int,
        burn_in: int = 0,
        references: References = _NO_REFERENCES,
    ) -> Self:
        """A schedule of average years. Feedback that is on needs its `references`."""
        starts, periods = zip(*parameters.periods(), strict=True)
        models = records_of([parameters.in_year(-1), *periods])
        steps = np.zeros(burn_in + years, YEAR)
        steps["number"] = np.arange(-burn_in, years)
        steps["period"] = np.searchsorted(starts, steps["number"], side="right")
        smolts = models["stocking"]["smolts_above_dam"] + models["stocking"]["smolts_below_dam"]
        closed = (models["harvest"]["intensity"] == 0) | (models["harvest"]["quota"] == 0)
        managed = ((smolts > 0) | closed | bool(parameters.rule))[steps["period"]]
        steps["managed_ahead"] = np.cumsum(managed[::-1])[::-1] > 0
        steps["summer"], steps["autumn"] = parameters.discharge.summer, parameters.discharge.autumn
        references = References(*map(float, references))
        varied, rules = parameters.variation.individual_growth, Rules.of(parameters, models.dtype)
        stocks = any(key.startswith("stocking") for one in parameters.rule for key in one.responses)
        return cls(models, steps, references, burn_in, varied, rules, stocks)

    def under(self, environment: Environment) -> Self:
        """The same management in other years, given from the first of the burn-in."""
        steps = self.years.copy()
        steps["effect"] = np.ascontiguousarray(environment.effects).view(YEAR["effect"])[:, 0]
        for name in ("summer", "autumn", "stage_hazard", "egg_hazard"):
            steps[name] = getattr(environment, name)
        return replace(self, years=steps)


def records_of(periods: Sequence[Parameters]) -> NDArray[np.void]:
    return as_records(periods, Parameters, _APART)


def females_released(p: Parameters) -> float:
    """Those that enter the model in an exceptional year, 4 SDs above the median."""
    smolts = p.stocking.smolts_above_dam + p.stocking.smolts_below_dam
    most = np.exp(4 * p.hatchery.year_sd * p.variation.year_effects)
    return most * smolts * p.hatchery.female_share * p.hatchery.release_survival
