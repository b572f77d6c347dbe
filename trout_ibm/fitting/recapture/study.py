"""Histories as the likelihood takes them: spells, by origin, year and length class.

In the ladder a fish's state and length are known, so what follows does not depend on what went
before. Her history therefore falls into spells, each from a release in the ladder to her next
encounter or to the end of the study.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS, Parameters
from trout_ibm.fitting.recapture.histories import Histories

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

NEVER_SEEN, REPORTED, RECAPTURED = range(3)
LATER, FIRST = 0, -1  # the arrivals: at any other run, and at the one that follows her release

_WIDTHS_MM, _MOST_CLASSES = (1, 2, 5, 10, 20, 50), 131
# A mistyped length is then very unlikely, but does not make her whole history impossible.
_LEAST_CHANCE = 1e-30


class Growth(NamedTuple):
    """A scenario's lake growth from one run to the next, with any correction to it."""

    p: Parameters
    shifts_mm: tuple[float, ...] = (0.0,) * len(ORIGINS)  # at the adults' mean length
    tilt: float = 0.0  # the further shift for each mm more of length
    spread: float = 1.0  # multiplies the SD

    def after(self, origin: Any, lengths: Any) -> tuple[Any, Any]:
        """The mean and SD of length at the next run, after a year of rest if the cycle has one."""
        lake, rests = self.p.growth.lake, not self.p.adults.yearly
        asymptote = np.take([lake.asymptote_wild_mm, lake.asymptote_stocked_mm], origin)
        rate = np.take([lake.rate_wild, lake.rate_stocked], origin)
        # The share of her distance from the asymptote that each step leaves.
        resting = 1 + lake.mature_factor * np.expm1(-rate) if rests else 1.0
        returning = 1 + lake.mature_factor * np.expm1(-rate * math.exp(lake.spawning_effect))
        tilted = self.tilt * (lengths - self.p.lengths.adult_mean_mm)
        mean = asymptote - (asymptote - lengths) * resting * returning
        mean += np.take(self.shifts_mm, origin) + tilted
        return mean, self.spread * np.sqrt(lake.variance * (1 + rests * returning**2))


@dataclass(frozen=True)
class LengthClasses:
    """Classes of equal width, centred on round lengths as field measurements are."""

    centres: Floats
    width: float

    @classmethod
    def around(cls, lengths: Floats, longest_mm: float) -> Self:
        """Cover the measured lengths, with room for unseen fish to shrink and to outgrow them."""
        low, high = 0.8 * lengths.min(), min(1.25 * lengths.max(), longest_mm)
        width = next(w for w in _WIDTHS_MM if (high - low) / w < _MOST_CLASSES)
        return cls(width * np.arange(low // width, math.ceil(high / width) + 1.0), width)

    def __len__(self) -> int:
        return len(self.centres)

    def of(self, lengths: Floats) -> Integers:
        """Each length's class. Ties go to the even one, so that rounding adds no bias."""
        steps = np.rint(lengths / self.width) - self.centres[0] / self.width
        return np.clip(steps, 0, len(self) - 1).astype(np.intp)

    def transitions(self, growth: Growth) -> Floats:
        """The chance of each class at the next run, by [origin, class at this one, class]."""
        mean, sd = growth.after(np.arange(len(ORIGINS))[:, None, None], self.centres[:, None])
        # A normal that is much narrower than a class would hold slow growers in theirs for ever.
        squares = ((self.centres - mean) / np.maximum(sd, self.width / 2)) ** 2
        density = np.exp((squares.min(axis=2, keepdims=True) - squares) / 2) + _LEAST_CHANCE
        return density / density.sum(axis=2, keepdims=True)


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

    weights: Floats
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
    absences: list[Absences]
    growth: float  # the log chance of the lengths of those recaptured at the very next run


@dataclass(frozen=True)
class Study:
    """The spells of a study, and what is known beforehand about its years and lengths."""

    years: range
    classes: LengthClasses
    growth: Floats  # [origin, class, class at the next run]
    trap_open: Floats  # 1 or 0 for each year
    spells: Spells
    measured_mm: Floats  # [at release or at recapture, spell], and NaN where it was not
    weights: Floats  # of each fish
    step: int  # years from one run to the next
    reports: bool  # whether a harvest could be reported

    @classmethod
    def of(cls, histories: Histories, model: Growth, classes: LengthClasses | None = None) -> Self:
        runs, years, step = histories.runs, histories.years, histories.step
        fish, origin = runs["tag"].factorize()[0], runs["origin"].map(ORIGINS.index).to_numpy()
        year, measured, harvest = runs[["year", "length", "harvested_after"]].to_numpy(float).T
        # A length that was not measured is grown from her last that was.
        last = np.maximum.accumulate(np.arange(len(year)) * ~np.isnan(measured))
        mm, unmeasured = measured[last], (year - year[last]) // step
        for done in range(int(unmeasured.max())):
            mm = np.where(unmeasured > done, model.after(origin, mm)[0], mm)
        back = np.r_[fish[1:] == fish[:-1], False]
        outcome = np.select([back, harvest >= 0], [RECAPTURED, REPORTED], NEVER_SEEN)
        missed = np.nan_to_num(np.where(back, np.roll(year, -1) - step, harvest) - year) // step
        kept = (outcome != NEVER_SEEN) | (np.isin(year + step, years) & ~runs["died"].to_numpy())
        classes = classes or LengthClasses.around(mm, model.p.lengths.max_mm)
        length, new_length = classes.of(np.array([mm, np.where(back, np.roll(mm, -1), mm)]))
        columns = fish, origin, year - years.start, length, outcome, missed, new_length
        spells = Spells(*(column[kept].astype(np.intp) for column in columns))
        both = np.array([measured, np.where(back, np.roll(measured, -1), np.nan)])[:, kept]
        trap_open = np.isin(years, histories.closed_years, invert=True).astype(float)
        growth, weights = classes.transitions(model), np.ones(histories.fish)
        return cls(
            years, classes, growth, trap_open, spells, both, weights, step, histories.reports
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of every table of rates."""
        return len(ORIGINS), len(self.years), len(self.classes)

    @property
    def intervals(self) -> int:
        """The number of years whose run is followed by a whole interval within the study."""
        return len(self.years) - self.step

    @cached_property
    def tally(self) -> Tally:
        fish, origin, year, length, outcome, missed, new_length = self.spells
        weight, back, at_once = self.weights[fish], outcome == RECAPTURED, missed == 0
        outlived, outcomes = np.zeros(self.shape), np.zeros((RECAPTURED + 2, *self.shape))
        np.add.at(outlived, (origin, year, length), weight * (back | ~at_once))
        # A recapture counts by its arrival, and in its own year. A late report is in the absences.
        kind = np.where(back & at_once, FIRST, outcome)
        met = np.where(back, year + self.step * (missed + 1), year)
        np.add.at(outcomes, (kind, origin, met, new_length), weight * (back | at_once))
        growth = (weight * np.log(self.growth[origin, length, new_length]))[back & at_once].sum()
        absences = [*map(self._absences, np.unique(origin[~at_once]))]
        return Tally(outlived, np.flatnonzero(outcomes), outcomes[outcomes > 0], absences, growth)

    def _absences(self, origin: int) -> Absences:
        chosen = np.flatnonzero((self.spells.origin == origin) & (self.spells.missed > 0))
        chosen = chosen[np.argsort(-self.spells.missed[chosen], kind="stable")]
        fish, _, year, length, outcome, missed, new_length = (one[chosen] for one in self.spells)
        harvested, growth, rows = outcome == REPORTED, self.growth[origin], []
        for to_come in reversed(range(missed.max())):
            run = missed - to_come
            place = (run == 1, harvested & (to_come == 0), origin, year + self.step * run)
            rows.append(np.ravel_multi_index(place, (2, 2, *self.shape[:2]), "clip")[run > 0])
        endings = np.where(harvested[:, None], 1.0, growth.T[new_length])
        return Absences(self.weights[fish], growth, growth[length], rows, endings)
