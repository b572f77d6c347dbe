"""The states of a female. Every array by stage, origin or reach follows these orders."""

from typing import Literal, get_args

Stage = Literal[
    "juveniles_above",
    "juveniles_below",
    "subadults",
    "first_spawners_above",
    "first_spawners_below",
    "resting",
    "repeat_spawners_above",
    "repeat_spawners_below",
]
Origin = Literal["wild", "stocked"]
Reach = Literal["above", "below"]

STAGES: tuple[Stage, ...] = get_args(Stage)
ORIGINS: tuple[Origin, ...] = get_args(Origin)
REACHES: tuple[Reach, ...] = get_args(Reach)
