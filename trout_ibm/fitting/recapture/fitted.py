"""What either way of fitting gives."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from trout_ibm.fitting.recapture.lengths import Floats, Integers

if TYPE_CHECKING:
    from trout_ibm.fitting.convergence import Convergence

INTERVAL = (0.025, 0.975)
SURVIVAL, CAUGHT = "yearly_survival", "yearly_harvest"  # chances, among the saved rates


class Estimate(NamedTuple):
    key: str
    estimate: float
    lower: float
    upper: float
    se: float
    identified: bool


class Sample(NamedTuple):
    """Joint draws on the link scales, each array with a row per draw."""

    coefficients: Floats
    reporting: Floats  # [draw, year]
    year_effects: Floats  # [draw, YEAR_SDS, year]

    def spaced(self, most: int) -> Integers:
        """The rows of evenly spaced draws."""
        size = len(self.coefficients)
        return np.linspace(0, size - 1, min(most, size)).round().astype(int)


class Fitted(NamedTuple):
    """Estimates, their uncertainty, and how the search or the chains fared."""

    estimates: list[Estimate]  # of the scenario's keys, and then of the effects of origin
    sample: Sample
    converged: bool
    facts: dict[str, float]
    # Of maximum likelihood:
    peak: Sample | None = None  # one row
    troubles: Mapping[str, Any] = {}
    # Of NUTS:
    year_sds: Mapping[str, Floats] = {}  # the draws of those that are keys of the scenario
    chains: "Convergence | None" = None
