"""What both models are given, and the variations on it that the checks need."""

import math
import re
from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, Self

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.life.states import COUNTED, Detail, State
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
_STOCKED = (
    *(f"stocking.smolts{reach}" for reach in ("", "_above_dam", "_below_dam")),
    *(f"stocking.{young}" for young in ("eggs", "fry", "parr")),
)
_CAPACITIES = (f"density.early.capacity{reach}" for reach in ("", "_above", "_below"))
_HALVES = ("density.allee.half_spawners", "density.growth.half_juveniles")
_PER_TONNE = "density.growth.lake_mm_per_tonne"
_MOST_FISH = {  # for each key that is counted in fish
    **dict.fromkeys(("harvest.quota", _PER_TONNE), math.inf),
    **dict.fromkeys(_STOCKED, 1e9),
    **dict.fromkeys((*_CAPACITIES, *_HALVES, GOAL), 1e12),
}
_DENSITY_INDEPENDENT = {
    **dict.fromkeys(("density.early.form", "density.juvenile.form"), "none"),
    **dict.fromkeys(("density.allee.half_spawners", "harvest.effort_response", _PER_TONNE), 0.0),
    **dict.fromkeys(("density.growth.half_juveniles", "harvest.quota", GOAL), None),
}
_WHERE = re.compile(r"^((change|rule)\[\d+\]\.)?(stream\.[^.]+\.)?(history\.)?|\.exactly$")
_FACTOR = re.compile(r"^factor\.(history\.)?|\.times$")


@dataclass(frozen=True, eq=False)
class Experiment:
    """Parameters, a start and some years."""

    p: Parameters
    start: ipm.Distribution  # lengths are even within each bin
    references: References
    years: int
    exact: bool = False  # whether the start's counts are, or else they are Poisson
    burn_in: int = 0
    environment: Environment | None = None
    size: float = 1.0  # as a multiple of the scenario's
    mate_finding: bool = False  # whether the scenario has it, since `p` never does
    migrates: bool = True
    absent: Container[str] = ()  # the measures that mean nothing in this scenario

    @classmethod
    def of(cls, scenario: TroutScenario) -> Self:
        """The scenario at its central values, without what the IPM cannot represent."""
        shared = {name: getattr(scenario, name) for name in Parameters.model_fields}
        shared["series"] = {name: scenario.series.get(name) for name in Series.model_fields}
        shared["ages"] = {"oldest": scenario.states.oldest_age or None}
        lacking = dict.fromkeys(("variation.individual_growth", "recruitment.mate_finding"), False)
        p = Parameters.parse(shared).replace({"ipm.mesh": "fine"})
        beginning, start = begin(scenario), expected_start(on_fine_mesh(scenario))
        changed = [step + _AFTER_A_CHANGE for step, _ in p.periods()]
        return cls(
            p,
            start,
            beginning.references,
            years=min(scenario.years, max([_YEARS, *changed]), _MOST_YEARS),
            exact=beginning.founders.exact,
            burn_in=min(scenario.start.burn_in_years, MOST_BURN_IN),
            mate_finding=any(x.recruitment.mate_finding for x in p.streams or [p]),
            migrates=scenario.migrates,
            absent=scenario.absent_measures,
        ).always(lacking)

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

    @cached_property
    def series(self) -> dict[str, Counted]:
        """All that is counted: each stage by origin, and then the other measures."""
        states = self.p.states
        stages = {
            f"{origin} {name}": Counted(stage.life.name, origin, stage.reach)
            for origin in ORIGINS
            for name, stage in zip(states.in_files, states.stages, strict=True)
        }
        return stages | {
            name: one
            for name, one in measures_of(states).items()
            if name not in self.absent and (one.age or one.what not in COUNTED)
        }

    def named(self, state: State) -> str:
        """As in the scenario's files."""
        states = self.p.states
        stage = states.in_files[states.names.index(state.name)]
        return f"{state.origin} {state._replace(stage=stage, reach='').label}"

    def without_density_dependence(self) -> Self:
        plain = replace(self, p=self.p.without_own(lambda own: own.census))
        return plain.setting({"rule": ()}).always(_DENSITY_INDEPENDENT)

    def without_stocking(self) -> Self:
        return self.always(dict.fromkeys(_STOCKED, 0.0))

    def always(self, values: dict[str, Any]) -> Self:
        """With these values everywhere and throughout."""
        p = _unmoved(self.p, values)
        return replace(self, p=_edited(p, values, lambda name, _: values[name]))

    def setting(self, values: dict[str, Any]) -> Self:
        return replace(self, p=self.p.replace(values))

    def held(self, year: int = 0) -> Self:
        """Under one year's management throughout. A negative year is the history."""
        return replace(self, p=self.p.in_year(year), burn_in=0)

    def at_most(self, years: int) -> Self:
        return self.lasting(min(self.years, years))

    def starting(self, start: ipm.Distribution) -> Self:
        return replace(self, start=start, exact=False)

    def lasting(self, years: int) -> Self:
        drawn = self.environment
        return replace(self, years=years, environment=drawn and drawn[: self.burn_in + years])

    def scaled(self, factor: float) -> Self:
        """A river that is so many times larger, with all that is counted in fish."""
        exact = self.exact and factor >= 1
        factor = math.floor(factor) if exact else factor

        def times(name: str, old: Any) -> Any:
            by = 1 / factor if name == _PER_TONNE else factor
            return old if old == "none" else min(old * by, _MOST_FISH[name])

        p = _with_triggers_times(factor, _edited(self.p, _MOST_FISH, times))
        return replace(
            self,
            p=p.replace({"own_rate": [own.in_larger_river(factor) for own in p.own_rate]}),
            start=self.start.times(factor),
            references={name: factor * level for name, level in self.references.items()},
            exact=exact,
            size=self.size * factor,
        )

    def on_bins(self, bin_mm: float) -> Self:
        """The same experiment, which the IPM works out on another mesh."""
        return self.setting({"ipm.bin_mm": bin_mm})

    def refined(self, compare: Callable[[Self], list[Comparison]]) -> list[Comparison]:
        """Halve the IPM's bins until no value moves by more than a part of its standard error."""
        widest, last = max(min(self.growth_sd, 4 * self.p.ipm.bin_mm), 1), math.inf
        found, before = list[Comparison](), dict[str, float]()
        for binned in (self.on_bins(width) for width in _BINS_MM if width <= widest):
            if bin_width(binned.p) > _FINER * last:  # as many streams get wider bins
                continue
            last, now = (
                bin_width(binned.p),
                [(f"{x.quantity} {x.year}", x) for x in compare(binned)],
            )
            moves = (
                abs(x.ipm - before.get(name, x.ipm)) if before else math.inf for name, x in now
            )
            found = [x._replace(mesh_error=move) for (_, x), move in zip(now, moves, strict=True)]
            if all(one.resolved for one in found if not np.isnan(one.p_value)):
                break
            before = {name: one.ipm for name, one in now}
        return found

    @cached_property
    def rough(self) -> Self:
        """On the widest bins that still resolve growth: good enough for planning."""
        return self.on_bins(min(16.0, self.growth_sd))

    @property
    def growth_sd(self) -> float:
        """The narrowest spread of lengths that a mesh has to resolve."""
        rivers = self.p.streams or [self.p]
        variance = min(self.p.growth.lake.variance, *(x.growth.river.variance for x in rivers))
        return min(variance**0.5, *(x.hatchery.length_sd_mm for x in rivers))

    @cached_property
    def workload(self) -> Array:
        """The fish that are expected at each census from the first, and those released after it.

        It ends early where the population has grown out of reach.
        """
        plan = Schedule(self.rough.p, self.founders, **self._span)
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

    def within_reach(self) -> Self:
        """Stopping before a growing population becomes too large to simulate."""
        years = len(self.workload) - 1 - self.burn_in
        return self if years == self.years else self.lasting(years)

    def project(self, **more: Any) -> ipm.Projection:
        return ipm.project(self.p, self.founders, references=self.references, **self._span, **more)

    def variance(self, measure: str) -> Array:
        return ipm.replicate_variance(self.p, measure=measure, **self._by_chance, **self._span)

    def extinction(self) -> Array:
        return ipm.extinction_curve(self.p, **self._by_chance, **self._span)

    @property
    def _span(self) -> dict[str, Any]:
        return {"years": self.years, "burn_in": self.burn_in, "environment": self.environment}

    @cached_property
    def _by_chance(self) -> dict[str, Any]:
        """The start on this mesh, where exact counts are shared out in whole fish."""
        start = self.founders.on(ipm.Mesh.of(self.p))
        if not self.exact:
            return {"start": start, "counts": "poisson"}
        whole = {state: np.diff(np.round(n.cumsum()), prepend=0) for state, n in start.fish.items()}
        return {"start": ipm.Distribution(start.mesh, whole, start.detail), "counts": "exact"}


def _unmoved(p: Parameters, names: Container[str]) -> Parameters:
    """Without any stream, change, series, covariate or walk that moves these keys."""

    def stays(key: str) -> bool:
        return _FACTOR.sub("", _WHERE.sub("", key)) not in names

    def kept(table: Table) -> dict[str, Any]:
        return {key.name: key.value for key in table.walk() if stays(key.name)}

    columns = [*map(stays, p.series.keys)]
    return p.replace(
        {
            "stream": [*map(kept, p.stream)],
            "change": [*map(kept, p.change)],
            "series.keys": [*compress(p.series.keys, columns)],
            "series.rows": [[*compress(row, columns)] for row in p.series.rows],
            "covariate": [one for one in p.covariate if stays(one.key)],
            "lasting_change": [one for one in p.lasting_change if stays(one.key)],
        }
    )


def _edited(p: Parameters, names: Container[str], edit: Callable[[str, Any], Any]) -> Parameters:
    """Edit keys wherever they are set: in streams, the history, changes, rules and the series."""
    plain = partial(_WHERE.sub, "")

    def new(key: str, old: Any) -> Any:
        return edit(plain(key), old) if plain(key) in names and old not in (None, "unset") else old

    derived = p.derived_keys()
    keys = (key for key in p.walk_inside() if plain(key.name) in names and key.name not in derived)
    values = {key.name: new(key.name, key.value) for key in keys}
    for number, rule in enumerate(p.rule, 1):
        if rule.key and plain(rule.key) in names:
            values[f"rule[{number}].points"] = [[x, new(rule.key, y)] for x, y in rule.points]
    rows = [list(map(new, p.series.keys, row)) for row in p.series.rows]
    return p.replace({**values, "series.rows": rows})


def _with_triggers_times(factor: float, p: Parameters) -> Parameters:
    """Scale the counts at which rules act."""
    values = {}
    for number, rule in enumerate(p.rule, 1):
        by = 1 if rule.measure == "closed" or as_ratio(rule.measure)[1] else factor
        values[f"rule[{number}]"] = {
            "below": rule.below and by * rule.below,
            "until_above": rule.until_above and by * rule.until_above,
            "points": [[by * x, y] for x, y in rule.points],
        }
    return p.replace(values)
