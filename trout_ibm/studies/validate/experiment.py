"""What both models are given, and the variations on it that the checks need."""

import math
import re
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.life.states import COUNTED, Detail
from ipm_reference.mesh import bin_width
from ipm_reference.parameters import ORIGINS, Environment, Parameters, References, Table
from ipm_reference.parameters.changes import Series
from ipm_reference.parameters.management import GOAL
from ipm_reference.parameters.measures import Counted, as_ratio, measures_of
from ipm_reference.projection import Schedule, censuses
from trout_ibm.studies.validate.comparisons import Comparison, require
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.schedule import females_released
from trout_ibm.trout.start import begin, expected_start, founders_around, on_fine_mesh

MOST_BURN_IN = 3  # years: enough to pass from the history's management to the scenario's
_YEARS, _AFTER_A_CHANGE, _MOST_YEARS = 50, 10, 150
_MOST_GROWTH = 1000  # a population that multiplies by more is followed no further
_BINS_MM = (8.0, 4.0, 2.0, 1.0, 0.5)
_FINER = 0.7  # an error goes with the square of the width, so it is then less than its move
_RELEASED = ("smolts", "smolts_above_dam", "smolts_below_dam", "eggs", "fry", "parr")
_UNSTOCKED = {f"stocking.{kind}": 0.0 for kind in _RELEASED}
_CAPACITIES = (f"density.early.capacity{reach}" for reach in ("", "_above", "_below"))
_HALVES = ("density.allee.half_spawners", "density.growth.half_juveniles")
_PER_TONNE = "density.growth.lake_mm_per_tonne"
_MOST_FISH = {  # for each key that is counted in fish
    **dict.fromkeys(("harvest.quota", _PER_TONNE), math.inf),
    **dict.fromkeys(_UNSTOCKED, 1e9),
    **dict.fromkeys((*_CAPACITIES, *_HALVES, GOAL), 1e12),
}
_DENSITY_INDEPENDENT = {
    **dict.fromkeys(("density.early.form", "density.juvenile.form"), "none"),
    **dict.fromkeys(("density.allee.half_spawners", "harvest.effort_response", _PER_TONNE), 0.0),
    **dict.fromkeys(("density.growth.half_juveniles", "harvest.quota", GOAL), None),
}
_LACKING = {"variation.individual_growth": False, "recruitment.mate_finding": False}  # in the IPM
_WHERE = re.compile(r"^((change|rule)\[\d+\]\.)?(stream\.[^.]+\.)?(history\.)?|\.exactly$")
_FACTOR = re.compile(r"^factor\.(history\.)?|\.times$")


@dataclass(frozen=True, eq=False)
class Experiment:
    """Parameters, a start and some years."""

    scenario: TroutScenario  # that it was made from
    p: Parameters
    start: ipm.Distribution  # lengths are even within each bin
    references: References
    years: int
    burn_in: int
    exact: bool  # whether the start's counts are, or else they are Poisson
    environment: Environment | None = None
    size: float = 1.0  # as a multiple of the scenario's

    @classmethod
    def of(cls, scenario: TroutScenario) -> Self:
        """The scenario at its central values, without what the IPM cannot represent."""
        shared = {name: getattr(scenario, name) for name in Parameters.model_fields}
        shared["series"] = {name: scenario.series.get(name) for name in Series.model_fields}
        shared["ages"] = {"oldest": scenario.states.oldest_age or None}
        p = Parameters.parse(shared).replace({"ipm.mesh": "fine"})
        first, start = begin(scenario), expected_start(on_fine_mesh(scenario))
        wanted = max(_YEARS, *(step + _AFTER_A_CHANGE for step, _ in p.periods()))
        years, burn_in = min(scenario.years, wanted, _MOST_YEARS), scenario.start.burn_in_years
        span = years, min(burn_in, MOST_BURN_IN)
        river = cls(scenario, p, start, first.references, *span, exact=first.founders.exact)
        return river.always(_LACKING)

    @cached_property
    def detail(self) -> Detail:
        return Detail.full(self.p)

    @cached_property
    def founders(self) -> ipm.Distribution:
        """The start, in that detail."""
        return self.start.in_detail(self.p, self.detail)

    @property
    def fish(self) -> Founders:
        """The same for the IBM."""
        return founders_around(self.founders)._replace(exact=self.exact)

    @property
    def span(self) -> dict[str, Any]:
        return {"years": self.years, "burn_in": self.burn_in, "environment": self.environment}

    @property
    def streams(self) -> list[Parameters]:
        return [*self.p.streams] or [self.p]

    @property
    def growth_sd(self) -> float:
        """The narrowest spread of lengths that a mesh has to resolve."""
        sds = (min(x.growth.river.variance**0.5, x.hatchery.length_sd_mm) for x in self.streams)
        return min(self.p.growth.lake.variance**0.5, *sds)

    @cached_property
    def series(self) -> dict[str, Counted]:
        """All that is counted: each stage by origin, and then the other measures."""
        states, absent = self.p.states, self.scenario.absent_measures
        stages = {
            f"{origin} {name}": Counted(stage.life.name, origin, stage.reach)
            for origin in ORIGINS
            for name, stage in zip(states.in_files, states.stages, strict=True)
        }
        measures = ((name, x) for name, x in measures_of(states).items() if name not in absent)
        return stages | {name: x for name, x in measures if x.age or x.what not in COUNTED}

    def setting(self, values: dict[str, Any]) -> Self:
        return replace(self, p=self.p.replace(values))

    def always(self, values: dict[str, Any]) -> Self:
        """With these values throughout, which no stream, change, series or covariate moves."""

        def stays(key: str) -> bool:
            return _FACTOR.sub("", _WHERE.sub("", key)) not in values

        def kept(table: Table) -> dict[str, Any]:
            return {key.name: key.value for key in table.walk() if stays(key.name)}

        p, columns = self.p, [*map(stays, self.p.series.keys)]
        unmoved = {
            "stream": [*map(kept, p.stream)],
            "change": [*map(kept, p.change)],
            "series.keys": [*compress(p.series.keys, columns)],
            "series.rows": [[*compress(row, columns)] for row in p.series.rows],
            "covariate": [one for one in p.covariate if stays(one.key)],
            "lasting_change": [one for one in p.lasting_change if stays(one.key)],
        }
        return replace(self, p=_edited(p.replace(unmoved), values, lambda name, _: values[name]))

    def without_density_dependence(self) -> Self:
        plain = replace(self, p=self.p.without_own(lambda own: own.census))
        return plain.setting({"rule": ()}).always(_DENSITY_INDEPENDENT)

    def without_stocking(self) -> Self:
        return self.always(_UNSTOCKED)

    def held(self, year: int = 0) -> Self:
        """Under one year's management throughout. A negative year is the history."""
        return replace(self, p=self.p.in_year(year), burn_in=0)

    def starting(self, start: ipm.Distribution) -> Self:
        return replace(self, start=start, exact=False)

    def lasting(self, years: int) -> Self:
        drawn = self.environment
        return replace(self, years=years, environment=drawn and drawn[: self.burn_in + years])

    def at_most(self, years: int) -> Self:
        return self.lasting(years) if years < self.years else self

    def within_reach(self) -> Self:
        """Stopping before a growing population becomes too large to simulate."""
        return self.at_most(len(self.workload) - 1 - self.burn_in)

    def scaled(self, factor: float) -> Self:
        """A river that is so many times larger, with all that is counted in fish."""
        exact = self.exact and factor >= 1
        factor = math.floor(factor) if exact else factor

        def times(name: str, old: Any) -> Any:
            by = 1 / factor if name == _PER_TONNE else factor
            return old if old == "none" else min(old * by, _MOST_FISH[name])

        p = _edited(self.p, _MOST_FISH, times)
        values: dict[str, Any] = {"own_rate": [own.in_larger_river(factor) for own in p.own_rate]}
        for number, rule in enumerate(p.rule, 1):
            by = 1 if rule.measure == "closed" or as_ratio(rule.measure)[1] else factor
            values[f"rule[{number}]"] = {
                "below": rule.below and by * rule.below,
                "until_above": rule.until_above and by * rule.until_above,
                "points": [[by * x, y] for x, y in rule.points],
            }
        references = {name: factor * level for name, level in self.references.items()}
        larger = replace(self, p=p.replace(values), references=references, size=self.size * factor)
        return replace(larger, start=self.start.times(factor), exact=exact)

    def on_bins(self, bin_mm: float) -> Self:
        """The same experiment, which the IPM works out on another mesh."""
        return self.setting({"ipm.bin_mm": bin_mm})

    @cached_property
    def rough(self) -> Self:
        """On the widest bins that still resolve growth: good enough for planning."""
        return self.on_bins(min(16.0, self.growth_sd))

    def refined(self, compare: Callable[[Self], Iterable[Comparison]]) -> list[Comparison]:
        """Halve the IPM's bins until no value moves by more than a part of its standard error."""
        widest, last = max(min(self.growth_sd, 4 * self.p.ipm.bin_mm), 1), math.inf
        found: list[Comparison] = []
        for binned in (self.on_bins(width) for width in _BINS_MM if width <= widest):
            if bin_width(binned.p) > _FINER * last:  # as many streams get wider bins
                continue
            before = {f"{x.quantity} {x.year}": x.ipm for x in found}
            last, found = bin_width(binned.p), []
            for x in compare(binned):
                move = x.ipm - before.get(f"{x.quantity} {x.year}", x.ipm) if before else math.inf
                found.append(x._replace(mesh_error=abs(move)))
            if all(one.resolved for one in found if not np.isnan(one.p_value)):
                break
        return found

    @cached_property
    def workload(self) -> Array:
        """The fish that are expected at each census from the first, and those released after it.

        It ends early where the population has grown out of reach.
        """
        plan = Schedule(self.rough.p, self.founders, **self.span)
        released = max(map(females_released, (*plan.periods, *self.p.under_rules())))
        totals: list[float] = []
        for fish, _ in censuses(plan, self.references):
            early = totals[: self.burn_in + 3]
            if len(early) < len(totals) and fish.total > _MOST_GROWTH * max(*early, released):
                break
            totals.append(fish.total)
        return np.maximum(totals, released)

    @property
    def peak(self) -> float:
        require(self.workload.any(), "The river is empty, and nothing is stocked.")
        return float(self.workload.max())

    def project(self, **more: Any) -> ipm.Projection:
        return ipm.project(self.p, self.founders, references=self.references, **self.span, **more)

    def variance(self, measure: str) -> Array:
        return ipm.replicate_variance(self.p, measure=measure, **self._by_chance, **self.span)

    def extinction(self) -> Array:
        return ipm.extinction_curve(self.p, **self._by_chance, **self.span)

    @cached_property
    def _by_chance(self) -> dict[str, Any]:
        """The start on this mesh, where exact counts are shared out in whole fish."""
        start = self.founders.on(ipm.Mesh.of(self.p))
        if not self.exact:
            return {"start": start, "counts": "poisson"}
        whole = {state: np.diff(np.round(n.cumsum()), prepend=0) for state, n in start.fish.items()}
        return {"start": ipm.Distribution(start.mesh, whole, start.detail), "counts": "exact"}


def _edited(p: Parameters, names: Container[str], edit: Callable[[str, Any], Any]) -> Parameters:
    """Edit keys wherever they are set: in streams, the history, changes, rules and the series."""

    def new(key: str, old: Any) -> Any:
        name = _WHERE.sub("", key)
        return edit(name, old) if name in names and old not in (None, "unset") else old

    derived = p.derived_keys()
    keys = (x for x in p.walk_inside() if _WHERE.sub("", x.name) in names and x.name not in derived)
    values = {key.name: new(key.name, key.value) for key in keys}
    for number, rule in enumerate(p.rule, 1):
        if rule.key:
            values[f"rule[{number}].points"] = [[x, new(rule.key, y)] for x, y in rule.points]
    rows = [list(map(new, p.series.keys, row)) for row in p.series.rows]
    return p.replace({**values, "series.rows": rows})
