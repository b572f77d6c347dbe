"""The names of what both models count. All are of females, except eggs and the ladder's count."""

from typing import TYPE_CHECKING, Literal

from ipm_reference.parameters.stages import ORIGINS, STAGES


def _by_origin(*names: str) -> tuple[str, ...]:
    return tuple(f"{origin}_{name}" for origin in ORIGINS for name in names)


_OF_ADULTS = ("spawners", "adults", "large", "spawner_kg", "eggs", "ladder_count")
_OF_THE_FISHERY = ("harvested", "harvested_kg", "released_dead", "returns", "river_catch")

CENSUS_MEASURES = (
    *("total", *_OF_ADULTS, "ladder_counter", *STAGES),
    *_by_origin("total", "subadults", *_OF_ADULTS),
)
# Of the step that ended at a census, so the first census has none.
STEP_MEASURES = (
    *("recruits", "smolts", *_OF_THE_FISHERY),
    *("harvested_small", "harvested_small_kg", "harvested_large", "harvested_large_kg"),
    *("smolts_released", "closed", *_by_origin(*_OF_THE_FISHERY)),
)
MEASURES = CENSUS_MEASURES + STEP_MEASURES

if TYPE_CHECKING:
    MeasureName = str
else:
    MeasureName = Literal[*MEASURES]
