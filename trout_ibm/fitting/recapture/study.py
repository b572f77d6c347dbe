"""Histories as the likelihood takes them: spells, by origin, year and length class.

In the ladder a fish's state and length are known, so what follows does not depend on what went
before. Her history therefore falls into spells, each from a release in the ladder to her next
encounter or to the end of the study.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS
from trout_ibm.fitting.recapture.histories import Histories, History
from trout_ibm.fitting.recapture.lengths import Floats, Growth, Integers, LengthClasses

NEVER_SEEN, REPORTED, RECAPTURED = range(3)
LATER, FIRST = 0, -1  # the arrivals: at any other run, and at the one that follows her release


class Spells(NamedTuple):
    """An item for each release. Years count from the study's first."""

    fish: Integers
    origin: Integers
    year: Integers
    length: Integers  # her class
    outcome: Integers
    missed: Integers  # the runs that she lived to see, unseen, before the outcome
    new_length: Integers  # her class when recaptured


class Absences(NamedTuple):
    """One origin's spells that end in an encounter after missed runs, the longest first."""

    spells: Integers
    growth: Floats
    first_lengths: Floats  # the chance of each class at her first missed run
    # For each run, up to every fish's last missed one: the fish that are absent by then, as their
    # places in a flattened [arrival, survived or reported, origin, year] table.
    rows: list[Integers]
    endings: Floats  # the chance of her length at recapture from each class, or 1 if harvested


class Tally(NamedTuple):
    """All that the likelihood needs of the fish."""

    outlived: Floats  # their first interval, by [origin, year, class]
    cells: Integers  # those with fish, in the likelihood's flattened table of outcomes
    fish: Floats  # in each of them
    absent: list[Floats]  # the weight of each of the `Absences`
    growth: float  # the log chance of the lengths of those recaptured at the very next run


@dataclass(frozen=True)
class Study:
    """The spells of a study, and what is known beforehand about its years and lengths."""

    years: range
    classes: LengthClasses
    growth: Floats  # [origin, class, class at the next run]
    trap_open: Floats  # 1 or 0 for each year
    spells: Spells
    measured: NDArray[np.bool_]  # [2, spell]: whether `length` and `new_length` were not filled in
    step: int  # years from one run to the next
    reports: bool  # whether a harvest could be reported

    @classmethod
    def of(cls, histories: Histories, model: Growth, classes: LengthClasses | None = None) -> Self:
        years, step = histories.years, histories.step
        rows = [
            (number, ORIGINS.index(fish.origin), *spell)
            for number, fish in enumerate(histories.fish)
            for spell in _spells(fish, years, model, step)
        ]
        columns = np.array(rows, dtype=float).T
        classes = classes or LengthClasses.around(columns[[3, 6]], model.p.lengths.max_mm)
        columns[[3, 6]] = classes.of(columns[[3, 6]])
        spells, measured = Spells(*columns[:-2].astype(np.intp)), columns[-2:].astype(bool)
        growth = classes.transitions(model)
        trap_open = np.isin(years, histories.closed_years, invert=True).astype(float)
        return cls(years, classes, growth, trap_open, spells, measured, step, histories.reports)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of every table of rates."""
        return len(ORIGINS), len(self.years), len(self.classes)

    @property
    def intervals(self) -> int:
        """The number of years whose run is followed by a whole interval within the study."""
        return len(self.years) - self.step

    @cached_property
    def absences(self) -> list[Absences]:
        absent = self.spells.missed > 0
        return [self._absences(origin) for origin in np.unique(self.spells.origin[absent])]

    def tally(self, weights: Floats | None = None) -> Tally:
        """Count the spells, with a weight for each fish if given."""
        fish, origin, year, length, outcome, missed, new_length = self.spells
        weight = np.ones(len(fish)) if weights is None else weights[fish]
        back, at_once = outcome == RECAPTURED, missed == 0
        outlived, outcomes = np.zeros(self.shape), np.zeros((RECAPTURED + 2, *self.shape))
        np.add.at(outlived, (origin, year, length), weight * (back | ~at_once))
        # A recapture counts by its arrival, and in its own year. A late report is in the absences.
        kind = np.where(back & at_once, FIRST, outcome)
        met = np.where(back, year + self.step * (missed + 1), year)
        np.add.at(outcomes, (kind, origin, met, new_length), weight * (back | at_once))
        growth = (weight * np.log(self.growth[origin, length, new_length]))[back & at_once].sum()
        absent = [weight[absences.spells] for absences in self.absences]
        return Tally(outlived, np.flatnonzero(outcomes), outcomes[outcomes > 0], absent, growth)

    def _absences(self, origin: int) -> Absences:
        chosen = np.flatnonzero((self.spells.origin == origin) & (self.spells.missed > 0))
        chosen = chosen[np.argsort(-self.spells.missed[chosen], kind="stable")]
        _, _, year, length, outcome, missed, new_length = (field[chosen] for field in self.spells)
        harvested, growth, rows = outcome == REPORTED, self.growth[origin], []
        for to_come in reversed(range(missed.max())):
            run = missed - to_come
            place = (run == 1, harvested & (to_come == 0), origin, year + self.step * run)
            rows.append(np.ravel_multi_index(place, (2, 2, *self.shape[:2]), "clip")[run > 0])
        endings = np.where(harvested[:, None], 1.0, growth.T[new_length])
        return Absences(chosen, growth, growth[length], rows, endings)


def _spells(fish: History, years: range, growth: Growth, step: int) -> Iterator[tuple[float, ...]]:
    """Her spells, as the last five fields of `Spells`, with lengths in mm, then `measured`."""
    (year, length), *later = fish.runs.items()
    assert length is not None
    seen = True
    for next_year, new_length in later:
        steps, seen_again = (next_year - year) // step, new_length is not None
        if new_length is None:
            new_length = length
            for _ in range(steps):
                new_length, _ = growth.after(fish.origin, new_length)
        yield year - years.start, length, RECAPTURED, steps - 1, new_length, seen, seen_again
        year, length, seen = next_year, new_length, seen_again
    if fish.harvested_after is not None:
        missed = (fish.harvested_after - year) // step
        yield year - years.start, length, REPORTED, missed, length, seen, False
    elif year + step in years and not fish.died_in_trap:
        yield year - years.start, length, NEVER_SEEN, 0, length, seen, False
