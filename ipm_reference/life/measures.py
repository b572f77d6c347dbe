"""What is counted. A measure is the number of some fish, each times a worth by her length."""

import math
from collections.abc import Callable, Mapping

from ipm_reference.arrays import Numbers, always, exp, or_else
from ipm_reference.life.cycle import Hazards
from ipm_reference.life.rates import Conditions, Grid, eggs, kilograms
from ipm_reference.life.states import CENSUS, State
from ipm_reference.parameters import ORIGINS, REACHES, STAGES, Parameters
from ipm_reference.parameters.stages import LIFE_STAGES

Worth = Callable[[Parameters, Grid], Numbers]


def _one(p: Parameters, grid: Grid) -> Numbers:
    return 1.0


def _large(p: Parameters, grid: Grid) -> Numbers:
    return grid.share_between(p.lengths.large_mm, math.inf)


def _small(p: Parameters, grid: Grid) -> Numbers:
    return 1 - _large(p, grid)


def _weighing(worth: Worth) -> Worth:
    return lambda p, grid: worth(p, grid) * kilograms(p, grid)


_SPAWNERS = [state for state in CENSUS if state.spawns]
_MATURE = {life.name for life in LIFE_STAGES if life.spawnings}
_IN_LADDER = [state for state in _SPAWNERS if state.reach == "above"]

AT_A_CENSUS: dict[str, tuple[list[State], Worth]] = {
    "total": ([*CENSUS], _one),
    "large": ([*CENSUS], _large),
    "spawners": (_SPAWNERS, _one),
    # To these come the `lingering` of the step before.
    "adults": ([state for state in CENSUS if state.stage in _MATURE], _one),
    "spawner_kg": (_SPAWNERS, kilograms),
    "eggs": (_SPAWNERS, eggs),
    "ladder_count": (_IN_LADDER, lambda p, _: 1 / p.ladder.female_share),
    "ladder_counter": (_IN_LADDER, lambda p, _: p.ladder.counter_factor / p.ladder.female_share),
    **{name: ([state for state in CENSUS if state.name == name], _one) for name in STAGES},
}
# Each counts the fish that one of the events of `chances_of` befalls.
IN_A_STEP: dict[str, tuple[str, Worth]] = {
    **{event: (event, _one) for event in ("recruits", "smolts", "returns", "lingering")},
    **{event: (event, _one) for event in ("harvested", "river_catch", "released_dead")},
    "harvested_kg": ("harvested", kilograms),
    "harvested_small": ("harvested", _small),
    "harvested_large": ("harvested", _large),
    "harvested_small_kg": ("harvested", _weighing(_small)),
    "harvested_large_kg": ("harvested", _weighing(_large)),
}


def chances_of(event: str, hazards: Mapping[State, Hazards]) -> dict[State, Numbers]:
    """For a fish in each state, during the step. The states where it cannot happen are left out."""
    fished = {state: own for state, own in hazards.items() if not always(own.fishing, 0)}
    match event:
        case "recruits":
            return {State("wild", "recruits", reach): 1.0 for reach in REACHES}
        case "smolts":
            return {State("wild", "smolts", "below"): 1.0}
        case "returns":
            return {state: 1.0 for state in hazards if state.stage.endswith("run")}
        case "harvested":
            return {state: own.kept() for state, own in fished.items()}
        case "river_catch":
            return {state: own.kept() for state, own in fished.items() if state not in CENSUS}
        case "released_dead":
            return {state: own.released_dead() for state, own in fished.items()}
        case "lingering":  # She bears two years at once. She dies in the second, after the census.
            return {
                state: own.first_year().survival() - own.survival()
                for state, own in hazards.items()
                if own.years > 1
            }
    raise ValueError(event)


def managed(p: Parameters, now: Conditions) -> dict[str, Numbers]:
    """The measures of a step that do not depend on the fish."""
    planned = p.stocking.smolts_above_dam + p.stocking.smolts_below_dam
    return {
        "smolts_released": planned * exp(now.effect("releases")),
        "closed": 1.0 * (p.harvest.intensity * or_else(p.harvest.quota, 1.0) == 0),
    }


def split_origin(measure: str) -> tuple[tuple[str, ...], str]:
    """The origins that a measure counts, and what it counts of them."""
    first, _, rest = measure.partition("_")
    return ((first,), rest) if first in ORIGINS else (ORIGINS, measure)
