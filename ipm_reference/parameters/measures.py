"""The names of what both models count. All are of females, except eggs and the ladder's count."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ipm_reference.parameters.stages import ORIGINS, PUBLISHED, States

_OF_ADULTS = ("spawners", "adults", "large", "spawner_kg", "eggs", "ladder_count")
_OF_THE_FISHERY = ("harvested", "harvested_kg", "released_dead", "returns", "river_catch")
_OF_A_STEP = (
    *("recruits", "smolts", *_OF_THE_FISHERY),
    *("harvested_small", "harvested_small_kg", "harvested_large", "harvested_large_kg"),
    *("smolts_released", "eggs_released", "fry_released", "parr_released", "closed"),
)
OF_A_STREAM = ("total", "spawners", "spawner_kg", "recruits", "smolts", "returns", "river_catch")
_BY_AGE = re.compile(r"(?:(?:juveniles|smolts|spawners)_age|returns_sea_age)_([1-9]\d?)")
# The reference points that a measure can be relative to, and the measure that each is a level of.
POINTS = {
    "unfished_spawners": ("spawners", "without fishing"),
    "msy_spawners": ("spawners", "at MSY"),
    "msy_eggs": ("eggs", "at MSY"),
    "msy": ("harvested", "at MSY"),
    "msy_kg": ("harvested_kg", "at MSY"),
}


class Counted(NamedTuple):
    """A measure: some quantity or life stage, of all fish or of a part of them.

    The `total` of a stream includes the lake's fish whose home it is. A smolt's age is that of her
    last census. Sea ages are counted in first runs only. The oldest age includes all older ones.
    """

    what: str
    origin: str = ""
    reach: str = ""
    age: int = 0

    @property
    def name(self) -> str:
        age = f"{'sea_age' if self.what == 'returns' else 'age'}_{self.age}" if self.age else ""
        return "_".join(filter(None, (self.origin, self.what, self.reach, age)))

    @property
    def is_of_a_step(self) -> bool:
        """Of the one that ended at a census, so that the first census has none."""
        return self.what in _OF_A_STEP


def all_counted(states: States) -> Iterator[Counted]:
    yield from map(Counted, ("total", *_OF_ADULTS, "ladder_counter"))
    yield from (Counted(stage.life.name, reach=stage.reach) for stage in states.stages)
    yield from _by_origin("total", "subadults", *_OF_ADULTS)
    yield from map(Counted, _OF_A_STEP)
    yield from _by_origin(*_OF_THE_FISHERY)
    if states.has_residents or states.streams:
        yield Counted("juveniles")
    if states.has_residents:
        yield Counted("resident_spawners")
    for reach in states.reaches if states.streams else ():
        yield from (Counted(what, reach=reach) for what in OF_A_STREAM)
    for what in ("juveniles", "smolts", "spawners", "returns"):
        yield from (Counted(what, age=age) for age in range(1, states.oldest_age + 1))


@cache
def measures_of(states: States) -> dict[str, Counted]:
    return {one.name: one for one in all_counted(states)}


def points_of(states: States) -> dict[str, tuple[str, str]]:
    return POINTS | {
        f"{point}_{reach}": (f"{measure}_{reach}", when)
        for reach in (states.reaches if states.streams else ())
        for point, (measure, when) in POINTS.items()
        if measure == "spawners"
    }


def as_ratio(name: str) -> tuple[str, str]:
    """The measure and the point of a name like spawners_per_msy_spawners. Others have no point."""
    found = re.fullmatch(r"(\w+?)_per_((?:msy|unfished)\w*)", name)
    return (found[1], found[2]) if found else (name, "")


def age_in(measure: str) -> int:
    """The age that a measure's name asks for, or 0."""
    return int(found[1]) if (found := _BY_AGE.fullmatch(as_ratio(measure)[0])) else 0


def _by_origin(*names: str) -> Iterator[Counted]:
    return (Counted(name, origin) for origin in ORIGINS for name in names)


MEASURES = tuple(measures_of(PUBLISHED))
