"""The states of a female. Every array by origin, stage or reach follows these orders."""

from functools import cache
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

Origin = Literal["wild", "stocked"]
Reach = Literal["above", "below"]
ORIGINS: tuple[Origin, ...] = get_args(Origin)
REACHES: tuple[Reach, ...] = get_args(Reach)


class LifeStage(NamedTuple):
    """What a fish can be at a census, wherever she is."""

    name: str
    noun: str
    in_river: bool  # and so in one reach of it. The lake has no reaches.
    spawnings: int = 0  # so far at least, this census included

    @property
    def spawns(self) -> bool:
        return self.in_river and self.spawnings > 0


LIFE_STAGES = (
    LifeStage("juveniles", "juveniles", in_river=True),
    LifeStage("subadults", "subadults", in_river=False),
    LifeStage("first_spawners", "first-time spawners", in_river=True, spawnings=1),
    LifeStage("resting", "resting adults", in_river=False, spawnings=1),
    LifeStage("repeat_spawners", "repeat spawners", in_river=True, spawnings=2),
)


class Stage(NamedTuple):
    """A life stage in its reach."""

    life: LifeStage
    reach: str  # empty in the lake
    noun: str
    occurs: bool  # whether the scenario can have such fish

    @property
    def name(self) -> str:
        return f"{self.life.name}_{self.reach}" if self.reach else self.life.name


class States(NamedTuple):
    """Those of one scenario."""

    reaches: tuple[str, ...]
    stages: tuple[Stage, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(stage.name for stage in self.stages)

    @property
    def occurring(self) -> tuple[Stage, ...]:
        return tuple(stage for stage in self.stages if stage.occurs)


@cache
def states_of(*, dam: bool) -> States:
    """Without a dam, nobody lives above it."""

    def stage(life: LifeStage, reach: str) -> Stage:
        noun = f"{life.noun} {reach} the dam" if dam and reach != "" else life.noun
        occurs = dam or reach != "above"
        return Stage(life, reach, noun if occurs else f"{life.noun} above a dam", occurs)

    places = (
        (life, reach) for life in LIFE_STAGES for reach in (REACHES if life.in_river else [""])
    )
    return States(REACHES, tuple(stage(*place) for place in places))


PUBLISHED = states_of(dam=True)
STAGES = PUBLISHED.names

if TYPE_CHECKING:
    StageName = str
else:
    StageName = Literal[*STAGES]
