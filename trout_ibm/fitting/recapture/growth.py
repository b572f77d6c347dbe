"""Holding the growth model to the growth that the recaptures show.

Ladder use is judged by comparing the lengths of the fish that came back with those that all
survivors should have had. A growth model that is 20 mm out can therefore halve it.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtri

from ipm_reference.parameters import ORIGINS
from trout_ibm.fitting.recapture.design import Design
from trout_ibm.fitting.recapture.histories import Histories
from trout_ibm.fitting.recapture.lengths import Floats, Growth, Integers, LengthClasses
from trout_ibm.fitting.recapture.likelihood import chances
from trout_ibm.fitting.recapture.study import FIRST, Study
from trout_ibm.fitting.recapture.surface import Peak, Surface

_FALSE_ALARM = 0.01
_FEWEST_PAIRS = 20
_ROUNDS = 2
_OUTLIER = 7  # median absolute deviations, or nearly 5 SD


class _Pairs(NamedTuple):
    """Fish that were measured at two runs in a row."""

    year: Integers  # of the second
    origin: Integers
    before: Integers
    after: Integers


def corrected_growth(
    histories: Histories, given: Growth, classes: LengthClasses, design: Design, knots: int
) -> Growth | None:
    """The growth that the recaptures show, or None if they do not contradict the given one."""
    pairs = _pairs(histories, given, classes)
    if len(pairs.year) < _FEWEST_PAIRS:
        return None

    def surface_under(growth: Growth) -> Surface:
        return Surface.of(Study.of(histories, growth, classes), design, knots)

    # The ladder selects by length, and its estimate depends on growth, so the two take turns.
    rival = surface_under(given)
    best, freedom = _best(given, pairs, classes, np.ones(rival.study.shape))
    surface, start = surface_under(best), rival.starts()[0]
    axes = surface.axes(start)
    peak = surface.climb(start, axes)
    for _ in range(_ROUNDS):
        ladder = chances(surface.study, surface.predictors(peak.values)).ladder[FIRST]
        best, _ = _best(given, pairs, classes, ladder)
        surface = surface_under(best)
        peak = surface.climb(peak.values, axes)
    # Each is judged with its own ladder. With the other's, the right growth would often lose.
    gain = _height(surface, peak, pairs) - _height(rival, rival.climb(peak.values, axes), pairs)
    return best if 2 * gain > chdtri(freedom, _FALSE_ALARM) else None


def _height(surface: Surface, peak: Peak, pairs: _Pairs) -> float:
    """The log likelihood, without the growth of the outliers that `pairs` leaves out."""
    believed = np.log(surface.study.growth[pairs.origin, pairs.before, pairs.after]).sum()
    return peak.log_likelihood - surface.tally.growth + float(believed)


def _pairs(histories: Histories, growth: Growth, classes: LengthClasses) -> _Pairs:
    rows = [
        (later - histories.years.start, ORIGINS.index(fish.origin), before, after, after - mean)
        for fish in histories.fish
        for (year, before), (later, after) in pairwise(fish.runs.items())
        if before and after and later == year + histories.step
        for mean, _ in [growth.after(fish.origin, before)]
    ]
    columns = np.reshape(rows, (-1, 5)).T
    if rows:
        off = np.abs(columns[4] - np.median(columns[4]))
        columns = columns[:, off <= _OUTLIER * max(np.median(off), classes.width)]
    year, origin = columns[:2].astype(np.intp)
    return _Pairs(year, origin, classes.of(columns[2]), classes.of(columns[3]))


def _best(
    given: Growth, pairs: _Pairs, classes: LengthClasses, ladder: Floats
) -> tuple[Growth, int]:
    """The likeliest correction, and its number of parts."""
    each_own = np.bincount(pairs.origin, minlength=len(ORIGINS)).min() >= _FEWEST_PAIRS
    freedom = 2 + (len(ORIGINS) if each_own else 1)
    selection, fish = ladder[pairs.origin, pairs.year], np.arange(len(pairs.year))

    def corrected(x: Floats) -> Growth:
        """A unit of each part moves a length by about one class."""
        shifts = np.broadcast_to(x[2:] * classes.width, len(ORIGINS))
        tilt, spread = float(x[0] / 10), float(np.exp(x[1] / 3))
        return replace(given, shifts_mm=tuple(shifts.tolist()), tilt=tilt, spread=spread)

    def misfit(x: Floats) -> float:
        """The mean of minus the log chance of each new length, given that she came back."""
        seen = classes.transitions(corrected(x))[pairs.origin, pairs.before] * selection
        return -float(np.log(seen[fish, pairs.after] / seen.sum(axis=1)).mean())

    # From a wide spread, under which no measured length is so unlikely that it gives no slope.
    start = np.r_[0.0, 3.0, np.zeros(freedom - 2)]
    bounds = [(-10, 10), (-9, 15), *[(None, None)] * (freedom - 2)]
    found = minimize(misfit, start, bounds=bounds, tol=1e-7)
    return corrected(found.x), freedom
