"""What the IPM says of a scenario, or of one of its parameter draws."""

import math
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.asymptotics import long_run
from ipm_reference.eigen import at_stated_rates, has_allee_effect
from ipm_reference.equilibria import reference_key, references_for
from ipm_reference.life.states import periods_of
from ipm_reference.mesh import widest_bin
from ipm_reference.parameters import InputError
from ipm_reference.parameters.management import GOAL
from ipm_reference.parameters.measures import as_ratio
from ipm_reference.parameters.paths import FACTORS, in_stream
from ipm_reference.reference_points import points_for
from trout_ibm.scenario.base import Scenario
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.start import earlier_counts, expected_start, on_wide_bins

MANY_YEARS = 3000
# Bins this wide move λ in its sixth decimal, and stochastic λ by far less than its standard error.
_ROUGH_BIN_MM, _STOCHASTIC_BIN_MM = 10.0, 5.0
# λ is that of wild fish under the management of year 0, in average years.
_BESIDE_LAMBDA = (
    *("stocking.", "hatchery.", "history.", "start.", "weight.", "years", "lengths.large_mm"),
    *("harvest.quota", GOAL, "harvest.forecast_bias", "harvest.effort_response"),
    *("ladder.female_share", "ladder.counter_factor", "risk.", "genetics.", "broodstock."),
    *("rule[", "monitoring.", "costs.", "covariate[", "lasting_change["),
)
_GENETIC_KEY = re.compile(r"(\w+\[\d+\]\.)?(genetics|broodstock)\.")


class Outlook:
    """Only a scenario with `ipm_measures` has one.

    That of a draw has the `central` scenario, and any `row` of a fit, which has its own fish.
    """

    def __init__(
        self, scenario: Scenario, central: TroutScenario | None = None, row: int | None = None
    ) -> None:
        if not isinstance(scenario, TroutScenario):
            name, model = scenario.name, scenario.model
            raise InputError(f"{name} is a {model} scenario, and that model has no IPM.")
        self.scenario, self._central, self._row = scenario, central or scenario, row

    @cached_property
    def generation_years(self) -> float:
        """Without harvest, as the IUCN asks for the undisturbed one."""
        held = self.scenario.for_the_ipm.in_year(0)
        unfished = held.replace({"harvest.intensity": 0, "ipm.mesh": "fine"})
        return ipm.generation_time(at_stated_rates(unfished)) or math.nan

    def stochastic_growth(self) -> ipm.StochasticGrowth | None:
        """None if all years are alike."""
        p = self.scenario
        if not ipm.years_differ(long_run(p)):
            return None
        wider = p.replace({"ipm.bin_mm": widest_bin(p, _STOCHASTIC_BIN_MM)})
        # Many streams make each year cost more.
        years = MANY_YEARS // min(math.ceil(len(p.stream) / 2 or 1), 10)
        return ipm.stochastic_growth_rate(wider, years=years, seed=p.seed)

    def below_allee_threshold(self) -> bool:
        """Whether the fish start too few to keep themselves going, whatever λ is."""
        if not has_allee_effect(self.scenario):
            return False
        p = on_wide_bins(self.scenario)
        return ipm.below_allee_threshold(p, self._start(p), burn_in=p.start.burn_in_years)

    def expected(self, years: int) -> Mapping[str, Array]:
        """Each of `ipm_measures` at each census, through average years and known covariates."""
        p = self.scenario
        start, earlier = self._start(p), earlier_counts(p, self._row)
        span: dict[str, Any] = {"years": years, "burn_in": p.start.burn_in_years if years else 0}
        known = ipm.known_years(p, **span)
        found = ipm.project(p, start, environment=known, earlier=earlier, **span).measures
        points = points_for(p, p.relative_measures)
        ratios = zip(p.relative_measures, map(as_ratio, p.relative_measures), strict=True)
        return found | {name: found[measure] / points[point] for name, (measure, point) in ratios}

    def roughly(self) -> Self:
        """With a quicker IPM, for where many parameter draws are solved."""
        p = self.scenario
        wide = p.ipm.replace({"bin_mm": widest_bin(p, _ROUGH_BIN_MM, sds=0.75)})
        return type(self)(p.model_copy(update={"ipm": wide}))

    def of_draw(self, drawn: Mapping[str, float], row: int | None) -> Self:
        """With the densities at which its proportional forms are neutral: its own, or borrowed."""
        p = self.scenario.as_drawn(drawn)
        try:
            found = references_for(p)
        except InputError:
            found = references_for(self.scenario, periods_of(p))
        known = {reference_key(name, p): value for name, value in found.items()}
        return type(self)(p.replace(known) if known else p, self.scenario, row)

    def enters_growth_rate(self, key: str) -> bool:
        """Whether λ can depend on this key."""
        for one in self.scenario.settings():
            if one.given_by == key:
                return one.step == 0 and self.enters_growth_rate(one.key)
        key = in_stream(key)[1].removeprefix(FACTORS)
        if key.startswith("density.") and not key.endswith(("form", "strength", "max_survival")):
            # These set the best density, which is 0 or infinite unless two effects pull apart.
            active = ipm.active_feedbacks(self.scenario.in_year(0))
            is_crowded = any(name.startswith("density.") and "allee" not in name for name in active)
            return is_crowded and ("allee" in key or has_allee_effect(self.scenario))
        return not key.startswith(_BESIDE_LAMBDA)

    def growth_rate_suffices(self, key: str) -> bool:
        """Whether λ shows what this key does, with no need of the numbers of fish."""
        return self.enters_growth_rate(key) and "density." not in key

    def _start(self, p: TroutScenario) -> ipm.Distribution:
        """As in a run, a draw with no equilibrium under the history borrows the central one."""
        try:
            return expected_start(p, self._row)
        except InputError:
            if self._central is self.scenario:
                raise
            return expected_start(self._central)


def beyond_ipm(key: str) -> str:
    """Why only the IBM can show this key's effect, if so."""
    if key.startswith("lasting_change["):
        return f"The IPM's years have no lasting change, so it cannot vary {key}."
    reason = f"The IPM has no males, genes or broodstock, so it cannot vary {key}."
    return reason if _GENETIC_KEY.match(key) else ""
