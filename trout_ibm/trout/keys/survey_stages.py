"""Stages for fish of which only the length is known, and where they were caught."""

import re
from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import STAGES, StageName
from ipm_reference.parameters.stages import PUBLISHED, Stage
from trout_ibm.inputs.column import Column

Place = Literal[
    "lake", "sea", "river", "river_above", "river_below", "ladder", "spawning_run", "anywhere"
]


def _with(test: Callable[[Stage], bool]) -> tuple[StageName, ...]:
    return tuple(stage.name for stage in PUBLISHED.stages if test(stage))


YOUNG = _with(lambda stage: stage.life.in_river and not stage.life.spawnings)
# At the autumn census, spawners are in the river with the young.
PLACES: dict[str, tuple[StageName, ...]] = {
    **dict.fromkeys(("lake", "sea"), _with(lambda stage: not stage.life.in_river)),
    "river": _with(lambda stage: stage.life.in_river),
    "river_above": _with(lambda stage: stage.reach == "above"),
    "river_below": _with(lambda stage: stage.reach == "below"),
    "ladder": _with(lambda stage: stage.life.spawns and stage.reach == "above"),
    "spawning_run": _with(lambda stage: stage.life.spawns),
    "anywhere": STAGES,
}
# What a field sheet may have for a stage.
GROUPS: dict[str, tuple[StageName, ...]] = {
    **{re.sub(r"\W", "_", f"{x.life.noun} {x.reach}".strip()): (x.name,) for x in PUBLISHED.stages},
    **dict.fromkeys(("juveniles", "parr", "fry"), YOUNG),
    **dict.fromkeys(("adults", "mature"), _with(lambda stage: stage.life.spawnings > 0)),
    "immature": _with(lambda stage: not stage.life.spawnings),
    "spawners": PLACES["spawning_run"],
}

_NONE = 1e-9  # of the commonest length; below this the distribution is rounding error
_SHORTEST = 0.5  # of the shortest that the model has there


class Shares(NamedTuple):
    """The model's females by [origin, stage, length], and what distribution that is."""

    females: NDArray[np.float64]
    lengths_mm: NDArray[np.float64]
    basis: str

    def chances(
        self,
        column: Column,
        rows: NDArray[np.intp],
        lengths: NDArray[np.float64],
        origins: NDArray[np.int64],
        possible: NDArray[np.bool_],
    ) -> NDArray[np.float64]:
        """Each stage's chance for these rows, at the nearest length that the model has there."""
        chances = np.zeros((len(rows), len(STAGES)))
        kinds = np.column_stack([origins, possible])[rows]
        for kind in np.unique(kinds, axis=0):
            alike = (kinds == kind).all(axis=1)
            own, there = rows[alike], self.females * kind[1:, None]
            # The stable distribution has no stocked fish, so they borrow the wild one.
            females = there[kind[0]] if there[kind[0]].any() else there.sum(axis=0)
            total = females.sum(axis=0)
            bins = np.flatnonzero(total > _NONE * total.max())
            if not len(bins):
                raise column.error(int(own[0]), f"is of a fish where {self.basis} has none.")
            known = self.lengths_mm[bins]
            shortest = self.lengths_mm[np.argmax(np.cumsum(total) > 0.001 * total.sum())]
            for index in own[lengths[own] < _SHORTEST * shortest][:1]:
                raise column.error(
                    int(index),
                    f"is far too short for where it was caught: there, {self.basis} begins at "
                    f"about {shortest:.0f} mm. Check the unit and caught_in, or give its stage.",
                )
            nearest = bins[np.searchsorted((known[1:] + known[:-1]) / 2, lengths[own])]
            chances[alike] = (females[:, nearest] / total[nearest]).T
        return chances


def stages_of(some: Collection[str]) -> NDArray[np.bool_]:
    return np.array([stage in some for stage in STAGES])


def in_whole_fish(counts: NDArray[np.int64], chances: NDArray[np.float64]) -> NDArray[np.int64]:
    """Share out each row's fish, the odd ones going to the stages that are owed most so far.

    There is no chance in it, and each stage's total stays close to its expectation.
    """
    expected = counts[:, None] * chances
    fish, owed = np.floor(expected).astype(np.int64), np.zeros(len(STAGES))
    for row, rest, odd in zip(fish, expected - fish, counts - fish.sum(axis=1), strict=True):
        owed += rest
        lucky = np.argsort(np.where(rest > 1e-3, -owed, np.inf), kind="stable")[:odd]
        row[lucky] += 1
        owed[lucky] -= 1
    return fish
