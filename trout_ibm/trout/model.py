"""The trout's answers to what a study may ask. Compiled code and figures load only when needed."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import ipm_reference as ipm
from ipm_reference.parameters import InputError
from ipm_reference.parameters.measures import CENSUS_MEASURES
from ipm_reference.parameters.paths import TIMES
from trout_ibm.model import Bill, Draw, Model
from trout_ibm.report.views import View
from trout_ibm.runs.protocol import Simulator
from trout_ibm.runs.results import Results
from trout_ibm.scenario.shifts import Overrides
from trout_ibm.trout import genetic_measures, outlook, plan, plan_view, risk, takeover, wording
from trout_ibm.trout.account import TroutAccount
from trout_ibm.trout.expected import drawn_references, drawn_start, earlier_counts
from trout_ibm.trout.genetics import view as genes
from trout_ibm.trout.scenario import TroutScenario
from trout_ibm.trout.slips import slips

# λ is that of wild fish under the management of year 0, in average years.
_BESIDE_LAMBDA = (
    *("stocking.", "hatchery.", "history.", "start.", "weight.", "years"),
    *("harvest.quota", "harvest.effort_response", "lengths.large_mm"),
    *("ladder.female_share", "ladder.counter_factor", "risk.", "genetics.", "broodstock."),
    *("rule[", "monitoring.", "costs."),
)
_ROUGH_BIN_MM = 10.0  # moves λ in its sixth decimal
_GENETIC_KEY = re.compile(r"(\w+\[\d+\]\.)?(genetics|broodstock)\.")


class Trout(TroutScenario, Model):
    """A scenario of the trout model. The IPM takes it as it is."""

    counted: ClassVar[str] = "females"
    stock: ClassVar[str] = "spawners"
    catch: ClassVar[str] = "harvested_kg"
    planned: ClassVar[tuple[str, ...]] = (
        *wording.MANAGEMENT,
        *("change", "series.", "rule", "monitoring.", "broodstock."),
    )
    ipm_measures: ClassVar[Sequence[str]] = tuple(ipm.MEASURES)

    @property
    def usual_indicators(self) -> Sequence[str]:
        final = ("final_spawners", "final_large", "final_harvested_kg")
        genetic = ("final_inbreeding", "final_effective_size", "mean_fitness")
        means = ("mean_harvested", "mean_harvested_kg")
        return ("min_total", "lambda", *final, *means, *genetic * self.genetics.enabled)

    @property
    def finer_indicators(self) -> Sequence[str]:
        steady = ["mean_closed", "change_harvested_kg"] if self.rule and self.years > 1 else []
        return ["mean_harvested_small", "mean_harvested_large", *steady]

    @property
    def currency(self) -> str:
        return self.costs.currency

    def bill(self, drawn: Mapping[str, float] | None = None) -> Bill | None:
        prices = {name.removeprefix("costs."): price for name, price in (drawn or {}).items()}
        costs = self.costs.replace(prices) if prices else self.costs
        shares = {"wild": self.fecundity.female_share, "stocked": self.hatchery.female_share}
        return costs.bill(self.census_years, shares) if costs.given else None

    def prices(self) -> list[str]:
        return list(self.costs.in_words())

    def priced_like(self, others: Sequence[Self]) -> Self:
        if not any(other.bill() for other in (self, *others)):
            return self
        shared: dict[str, object] = {}
        for name in ("currency", "smolt", "catch_kg", "discount_rate"):
            stated = {other.costs.get(name) for other in others} - {None, ""}
            if self.costs.get(name) in (None, "") and len(stated) > 1:
                raise InputError(f"The options differ in costs.{name}, and {self.name} has none.")
            if self.costs.get(name) in (None, "") and stated:
                shared[name] = stated.pop()
        costs = self.costs.replace(shared)
        return self.model_copy(
            update={"costs": costs if costs.given else costs.replace({"smolt": 0})}
        )

    def _settled(self, overrides: Overrides) -> Self:
        return takeover.settled(self, overrides)

    def _slips(self, overrides: Overrides) -> Iterator[InputError]:
        return chain(super()._slips(overrides), slips(self, overrides))

    def replacements(self) -> Iterator[str]:
        yield from super().replacements()
        yield from takeover.in_words(self)

    def simulator(self) -> Simulator:
        if self.genetics.enabled:
            from trout_ibm.trout.genetics.simulator import GeneticSimulator

            return GeneticSimulator(self)
        from trout_ibm.trout.simulator import TroutSimulator

        return TroutSimulator(self)

    def account(self) -> TroutAccount:
        return TroutAccount(self)

    def view(self, results: Results) -> View:
        from trout_ibm.trout.view import view

        return genes.with_genes(plan_view.with_plan(view(results), results, self), results, self)

    def warnings(self, results: Results) -> Iterator[str]:
        from trout_ibm.trout.view import warnings

        yield from warnings(results)
        yield from plan_view.warnings(results, self)
        yield from genes.warnings(results, self)
        yield from plan.in_vain(self)
        yield from self.replacements()

    def event(self, measure: str, below: float) -> str:
        return wording.event(measure, below)

    def amount(self, measure: str, number: float) -> str:
        return wording.amount(measure, number)

    def limits(self) -> str:
        return wording.limits(self)

    def plan(self) -> list[str]:
        now = wording.management(self.in_year(0))
        return [f"From {wording.year(self, 0)}: {now}.", *wording.schedule(self)]

    def phrase(self, key: str, value: object) -> str:
        said = wording.setting(key, value)
        return "" if said.startswith(key) else said

    def caveat(self, key: str) -> str:
        return wording.SWITCHING_GENES if key == "genetics.enabled" else plan.caveat(self, key)

    def switch_for(self, measure: str | None) -> str:
        lacking = measure in genetic_measures.COLUMNS and not self.genetics.enabled
        return "genetics.enabled = true" * lacking

    def changes_of(self, key: str) -> list[int]:
        names = (key, *self.rivals(key))
        own = (one for one in self.settings() if one.key in names and one.how != TIMES)
        # A ramp starts from the key's own value, which counts until its last step.
        steps = (one.step + one.over_years - 1 for one in own)
        # A scale on a measure of the step waits for its first count.
        scales = (rule for rule in self.rule if rule.points and rule.measure in CENSUS_MEASURES)
        at_once = [0 for rule in scales for name in names if name in next(rule.extremes())]
        return [*at_once, *(step for step in steps if step < self.years)]

    def for_replicate(self, replicate: int) -> Self:
        return self.replace({"census.replicates": [replicate]}) if self.census.years else self

    def iucn(self, results: Results) -> pd.DataFrame:
        generation = risk.generation_years(self)
        return risk.criterion_e(results, generation).assign(generation_years=generation)

    def spawning_target(self, results: Results, kilograms: float) -> pd.DataFrame:
        return risk.spawning_target(results, kilograms)

    def growth_rate(self) -> float:
        return ipm.growth_rate(self)

    def below_allee_threshold(self, draw: Draw | None = None) -> bool:
        return outlook.below_allee_threshold(self, draw)

    def growth_by_period(self) -> list[tuple[str, str]]:
        return plan.growth_by_period(self)

    def net_reproductive_rate(self) -> float:
        return ipm.net_reproductive_rate(self)

    def enters_growth_rate(self, key: str) -> bool:
        for one in self.settings():
            if one.given_by == key:
                return one.step == 0 and self.enters_growth_rate(one.key)
        if key.startswith("density.") and not key.endswith(("form", "strength", "max_survival")):
            # These set the best density, which is 0 or infinite unless two effects pull apart.
            density = self.in_year(0).density
            crowded = {density.early.form, density.juvenile.form} != {"none"}
            return crowded and ("allee" in key or density.allee.half_spawners > 0)
        return not key.startswith(_BESIDE_LAMBDA)

    def growth_rate_suffices(self, key: str) -> bool:
        return self.enters_growth_rate(key) and "density." not in key

    def beyond_ipm(self, key: str) -> str:
        reason = f"The IPM has no males, genes or broodstock, so it cannot vary {key}."
        return reason if _GENETIC_KEY.match(key) else ""

    def expected(self, years: int, draw: Draw | None = None) -> Mapping[str, NDArray[np.float64]]:
        burn_in = self.start.burn_in_years if years else 0
        start, earlier = drawn_start(self, draw), earlier_counts(self, draw.row if draw else None)
        return ipm.project(self, start, years=years, burn_in=burn_in, earlier=earlier).measures

    def settled(self, draw: Draw) -> Self:
        known = drawn_references(self, draw)
        return self.replace({"density.reference": known}) if known else self

    def roughly(self) -> Self:
        narrowest = math.sqrt(min(self.growth.river.variance, self.growth.lake.variance))
        width = max(self.ipm.bin_mm, min(_ROUGH_BIN_MM, 0.75 * narrowest))
        return self.model_copy(update={"ipm": self.ipm.replace({"bin_mm": width})})

    def ipm_notes(self) -> Iterator[str]:
        if len(list(self.periods())) > 1:
            yield f"λ takes no account of a [[change]] or [series] after {wording.year(self, 0)}."
        if self.rule:
            yield (
                "λ leaves the rules out. The projection follows them without counting error, and "
                "in average years they fire less often than they would. --engine ibm has both."
            )
        if self.genetics.enabled:
            yield wording.NO_GENES

    def ipm_warnings(self) -> Iterator[str]:
        yield from wording.unreached(self)
        yield from plan.in_vain(self)
        yield from self.replacements()
        if self.genetics.enabled:
            yield "The IPM's numbers of fish ignore [genetics] and [broodstock]. Use --engine ibm."
        yield from wording.lifted_caps(self)
