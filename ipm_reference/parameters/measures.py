"""The names of what both models count. All are of females, except eggs and the ladder's count."""

from typing import Literal, get_args

from ipm_reference.parameters.stages import StageName

CensusMeasure = Literal[
    "total",
    "spawners",
    "adults",
    "large",
    "spawner_kg",
    "eggs",
    "ladder_count",
    "ladder_counter",
    StageName,
    "wild_total",
    "wild_subadults",
    "wild_spawners",
    "wild_adults",
    "wild_large",
    "wild_spawner_kg",
    "wild_eggs",
    "wild_ladder_count",
    "stocked_total",
    "stocked_subadults",
    "stocked_spawners",
    "stocked_adults",
    "stocked_large",
    "stocked_spawner_kg",
    "stocked_eggs",
    "stocked_ladder_count",
]
# Of the step that ended at a census, so the first census has none.
StepMeasure = Literal[
    "recruits",
    "smolts",
    "harvested",
    "harvested_kg",
    "released_dead",
    "returns",
    "river_catch",
    "harvested_small",
    "harvested_small_kg",
    "harvested_large",
    "harvested_large_kg",
    "smolts_released",
    "closed",
    "wild_harvested",
    "wild_harvested_kg",
    "wild_released_dead",
    "wild_returns",
    "wild_river_catch",
    "stocked_harvested",
    "stocked_harvested_kg",
    "stocked_released_dead",
    "stocked_returns",
    "stocked_river_catch",
]
MeasureName = Literal[CensusMeasure, StepMeasure]

CENSUS_MEASURES: tuple[str, ...] = get_args(CensusMeasure)
STEP_MEASURES: tuple[str, ...] = get_args(StepMeasure)
MEASURES = CENSUS_MEASURES + STEP_MEASURES
