"""What a replicate will live through: each step's management and conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS, Environment, Parameters, References
from ipm_reference.parameters.biology import MOST_AGES
from ipm_reference.parameters.shifts import Timetable, moved
from ipm_reference.parameters.stages import LIFE_STAGES, States
from trout_ibm.engine.records import as_records, position_of
from trout_ibm.trout.kernels import Kernels
from trout_ibm.trout.life import fish
from trout_ibm.trout.life.river import ABOVE, LAKE, YEAR
from trout_ibm.trout.life.stages import pool_of
from trout_ibm.trout.managers import Rules

# These keys reach the loop as its periods and its years.
_APART = (
    *("change", "series", "rule", "history", "catastrophe", "stream"),
    *("covariate", "lasting_change", "own_rate", "own"),
    *("genetics.males", "variation.correlations"),
    *("discharge.series_years", "discharge.series_summer", "discharge.series_autumn"),
)
_RELEASES = ("smolts_above_dam", "smolts_below_dam", "eggs", "fry", "parr")


@dataclass(frozen=True)
class Schedule:
    """Replicates that share their parameters can share one, from any thread."""

    states: States
    models: NDArray[np.void]  # by [period, place]. The first period is the history.
    years: NDArray[np.void]  # of YEAR, by [step, reach]: the burn-in, then the run
    burn_in: int
    traits: int  # those that its rates and measures need
    rules: Rules
    stocks_by_rule: bool
    timetable: Timetable
    kernels: Kernels | None
    shifted: "Shifted | None" = None

    @classmethod
    def of(
        cls, p: Parameters, *, years: int, burn_in: int = 0, references: References | None = None
    ) -> Self:
        """A schedule of average years. The proportional form needs its `references`."""
        starts, periods = zip(*p.periods(), strict=True)
        periods = (p.in_year(-1), *periods)
        models, reaches = records_of(periods), p.states.reaches
        steps = np.zeros((burn_in + years, len(reaches)), YEAR)
        steps["reach"], steps["above_dam"][:, ABOVE] = np.arange(len(reaches)), not p.stream
        steps["step"] = np.arange(len(steps))[:, None]
        steps["number"] = steps["step"] - burn_in
        steps["period"] = np.searchsorted(starts, steps["number"], side="right")
        if p.stream:
            attractions = np.array([[one.attraction for one in held.stream] for held in periods])
            steps["attraction"] = attractions[steps["period"][:, LAKE]]
        stocked = np.any([in_rivers(models)["stocking"][name] for name in _RELEASES], axis=(0, 2))
        harvest = models[:, LAKE]["harvest"]
        closed = (harvest["intensity"] == 0) | (harvest["quota"] == 0)
        managed = (stocked | closed | bool(p.rule))[steps["period"]]
        steps["managed_ahead"] = np.cumsum(managed[::-1], axis=0)[::-1] > 0
        usual = references or {}
        steps["usual_large"] = usual.get("large", np.nan)
        for counted in ("spawners", "juveniles"):
            steps[f"usual_{counted}"] = [usual.get(f"{counted}_{one}", np.nan) for one in reaches]
        traits, rules = _traits_needed(p, models), Rules.of(p, models.dtype, usual)
        stocks = any("stocking." in key for responses in p.responses for key in responses)
        timetable, kernels = Timetable(periods), Kernels.of(p, periods, steps["period"][:, LAKE])
        return cls(p.states, models, steps, burn_in, traits, rules, stocks, timetable, kernels)

    def under(self, environment: Environment) -> Self:
        """The same management in other years, given from the first of the burn-in."""
        steps, (stages, reaches) = self.years.copy(), _places(self.states)
        effects = environment.effects[:, None] + environment.local
        steps["effect"] = effects.view(YEAR["effect"])[..., 0]
        steps["catastrophe"][:, reaches, stages] = environment.stage_hazard
        steps["egg_catastrophe"] = environment.egg_hazard
        kernels = self.kernels and self.kernels.under(environment.covariates)
        other = replace(self, years=steps, kernels=kernels)
        if not environment.shifts:
            return other
        shifted = Shifted(steps["period"][:, LAKE].copy(), environment.shifts)
        steps["period"] = steps["step"] + 1
        models = shifted.models(self.models, self.timetable)
        return replace(other, models=models, shifted=shifted)


class Shifted(NamedTuple):
    """Under covariates or lasting change, each step is a period of its own."""

    periods: NDArray[np.int64]  # the planned one of each step
    shifts: Mapping[str, NDArray[np.float64]]

    def models(self, planned: NDArray[np.void], timetable: Timetable) -> NDArray[np.void]:
        """The history's, and then one for each step."""
        rows = planned[..., None].view(np.float64)[np.r_[0, self.periods]]
        numbers, get = rows[1:], timetable.during(self.periods)
        for name, values in moved(self.shifts, get).items():
            key, _, item = name.removesuffix("]").partition("[")
            first = position_of(planned.dtype, key)
            if not item:
                numbers[..., first] = values
                continue
            after = get(f"{key}[{int(item) + 1}]")
            is_last = True if after is None else np.isnan(after)
            for age in range(int(item), MOST_AGES + 1):  # the last chance holds on
                where = ~np.isnan(values) & (is_last | (age == int(item)))
                np.copyto(numbers[..., first + age - 1], values, where=where)
        return rows.view(planned.dtype)[..., 0]


@cache
def pools_of(states: States) -> NDArray[np.int64]:
    """Where the fish are kept, by [origin, stage]."""
    return pool_of.py_func(np.arange(len(ORIGINS))[:, None], *_places(states))  # type: ignore[attr-defined]


@cache
def _places(states: States) -> NDArray[np.int64]:
    """The life stage and the reach of each stage."""
    reaches = {"": LAKE} | {name: place for place, name in enumerate(states.reaches)}
    return np.transpose(
        [(LIFE_STAGES.index(one.life), reaches[one.reach]) for one in states.stages]
    )


def records_of(periods: Sequence[Parameters]) -> NDArray[np.void]:
    """By [period, place]."""
    places = [one for held in periods for one in (held, *held.streams)]
    return as_records(places, Parameters, _APART).reshape(len(periods), -1)


def in_rivers(models: NDArray[np.void]) -> NDArray[np.void]:
    """Those of the streams, or of the one river."""
    return models[:, 1:] if models.shape[1] > 1 else models


def _traits_needed(p: Parameters, models: NDArray[np.void]) -> int:
    ruled = {key.rpartition(".")[2] for responses in p.responses for key in responses}
    harvest, twice = models["harvest"], "protect_until_spawnings"
    protects = twice in ruled or (harvest[twice] == 2).any()
    fished = (harvest["river_share"] > 0) | (harvest["escapement_goal"] >= 0)
    fished_run = fished.any() or not ruled.isdisjoint({"river_share", "escapement_goal"})
    # Elsewhere a fish's stage tells whether she has spawned twice.
    unclear = p.adults.yearly or fished_run or p.states.has_residents
    needs = {
        fish.LENGTH: True,
        fish.RIVER_EFFECT | fish.LAKE_EFFECT: p.variation.individual_growth,
        fish.BORN | fish.SMOLTED: p.states.oldest_age,
        fish.HOME: len(p.stream) > 1,
        fish.SPAWNINGS: (protects and unclear) or p.own_reads("fish.spawnings"),
    }
    return sum(traits for traits, needed in needs.items() if needed)


def females_released(p: Parameters) -> float:
    """Those that enter the model in an exceptional year, 4 SDs above the median, at most."""
    if p.stream:
        return sum(map(females_released, p.streams))
    ordered, hatchery, wild = p.stocking, p.hatchery, p.recruitment
    most = np.exp(4 * hatchery.year_sd * p.variation.year_effects) * hatchery.release_survival
    smolts = most * (ordered.smolts_above_dam + ordered.smolts_below_dam)
    fry = ordered.fry * hatchery.fry_survival / wild.egg_to_fry_survival
    younger = (ordered.eggs * hatchery.egg_survival + fry) * wild.early_survival
    return (smolts + ordered.parr + younger) * hatchery.female_share
