"""What either way of fitting gives."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from ipm_reference.parameters.links import from_link
from trout_ibm.fitting.recapture.design import Design
from trout_ibm.fitting.recapture.lengths import Floats
from trout_ibm.fitting.recapture.likelihood import Array, Predictors

# The keys of the SDs of the year effects on harvest, background mortality and ladder use.
YEAR_SDS = ("mortality.harvest.year_sd", "mortality.spawner_year_sd", "ladder.year_sd")
INTERVAL = (0.025, 0.975)


@dataclass(frozen=True)
class Sample:
    """Joint draws on the link scales, each array with a row per draw."""

    coefficients: Floats
    reporting: Floats  # [draw, year]
    year_effects: Floats | None = None  # [draw, YEAR_SDS, year]
    year_sds: Floats | None = None

    def __len__(self) -> int:
        return len(self.coefficients)

    def take(self, most: int) -> "Sample":
        """Evenly spaced draws."""
        rows = np.linspace(0, len(self) - 1, min(most, len(self))).round().astype(int)
        return Sample(*(None if x is None else x[rows] for x in vars(self).values()))  # type: ignore[arg-type]

    def predictors(self, design: Design, draw: int) -> Predictors:
        effects = None if self.year_effects is None else self.year_effects[draw]
        return predictors(design, self.coefficients[draw], self.reporting[draw], effects)

    def by_key(self, design: Design) -> pd.DataFrame:
        """A column for each scenario key."""
        keys = design.scenario_keys()
        columns = {key.name: from_link(self.coefficients @ key.weights, key.link) for key in keys}
        if self.year_sds is not None:
            fitted = design.form.reports, True, design.form.dam
            columns |= dict(compress(zip(YEAR_SDS, self.year_sds.T, strict=True), fitted))
        return pd.DataFrame(columns)


@dataclass(frozen=True)
class Fitted:
    """Estimates, their uncertainty, and what is wrong with them."""

    estimates: pd.DataFrame  # key, estimate, lower, upper, se, identified
    origin_effects: pd.DataFrame  # the same columns
    central: Sample  # one row: the maximum, or the posterior medians
    sample: Sample
    converged: bool
    warnings: list[str]
    facts: dict[str, float] = field(default_factory=dict)
    diagnostics: pd.DataFrame | None = None


def predictors(design: Design, values: Array, reporting: Array, effects: Array) -> Predictors:
    """The rates of each year, with year effects unless they are None."""
    rates = design.predictors(values, reporting)
    if effects is None:
        return rates
    on_harvest, on_background, on_ladder = effects[:, :, None, None]
    return rates._replace(
        harvest=rates.harvest + on_harvest * design.form.reports,
        above=rates.above + on_background,
        below=rates.below + on_background,
        ladder=rates.ladder + on_ladder,
        again=None if rates.again is None else rates.again + on_ladder,
    )


def estimates_table(rows: Iterable[tuple[str, float, float, float, float, bool]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["key", "estimate", "lower", "upper", "se", "identified"])
