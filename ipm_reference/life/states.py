"""What a female can be, apart from her length."""

from typing import NamedTuple

from ipm_reference.parameters import ORIGINS, REACHES, STAGES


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
    def in_river(self) -> bool:
        """Whether she is still small, so that the fit needs narrow bins for her."""
        return self.stage in ("recruits", "juveniles", "smolts")

    @property
    def spawns(self) -> bool:
        return self.stage.endswith("spawners")


def _named(origin: str, name: str) -> State:
    stage, _, reach = name.rpartition("_")
    return State(origin, stage, reach) if reach in REACHES else State(origin, name)


# Each with its place in an array by [origin, stage].
CENSUS = {
    _named(origin, name): (row, column)
    for row, origin in enumerate(ORIGINS)
    for column, name in enumerate(STAGES)
}
