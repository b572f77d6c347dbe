"""What a female can be, apart from her length."""

from typing import NamedTuple

from ipm_reference.parameters.stages import LIFE_STAGES, ORIGINS, PUBLISHED


class State(NamedTuple):
    """One that is not in `CENSUS` is passed through between censuses, as the run is."""

    origin: str
    stage: str
    reach: str = ""

    @property
    def name(self) -> str:
        """As in `STAGES`."""
        return f"{self.stage}_{self.reach}" if self.reach else self.stage

    @property
    def is_small(self) -> bool:
        """Whether she has yet to grow in the lake, so that the fit needs narrow bins for her."""
        return self.stage in _SMALL

    @property
    def spawns(self) -> bool:
        return self.stage in _SPAWNING


_SMALL = {"recruits", "smolts", *(x.name for x in LIFE_STAGES if x.in_river and not x.spawnings)}
_SPAWNING = {life.name for life in LIFE_STAGES if life.spawns}

# Each with its place in an array by [origin, stage].
CENSUS = {
    State(origin, stage.life.name, stage.reach): (row, column)
    for row, origin in enumerate(ORIGINS)
    for column, stage in enumerate(PUBLISHED.stages)
}
