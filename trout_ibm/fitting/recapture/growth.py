"""Holding the growth model to the growth that the recaptures show.

Ladder use is judged by comparing the lengths of the fish that came back with those that all
survivors should have had. A growth model that is 20 mm out can therefore halve it.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtri

from ipm_reference.parameters import ORIGINS
from trout_ibm.fitting.recapture.histories import Histories
from trout_ibm.fitting.recapture.likelihood import chances
from trout_ibm.fitting.recapture.study import FIRST, Floats, Growth, Study
from trout_ibm.fitting.recapture.surface import Peak, Surface

_FALSE_ALARM, _FEWEST_PAIRS, _ROUNDS = 0.01, 20, 2
_OUTLIER = 7  # median absolute deviations, or nearly 5 SD


def corrected_growth(histories: Histories, given: Growth, rival: Surface) -> Growth | None:
    """The growth that the recaptures show, or None if they do not contradict that of `rival`."""
    study, classes = rival.study, rival.study.classes
    # Of the fish that were measured at two runs in a row, all but the outliers.
    excess = study.measured_mm[1] - given.after(study.spells.origin, study.measured_mm[0])[0]
    pairs = np.flatnonzero(~np.isnan(excess) & (study.spells.missed == 0))
    if len(pairs):
        off = np.abs(excess[pairs] - np.median(excess[pairs]))
        pairs = pairs[off <= _OUTLIER * max(np.median(off), classes.width)]
    if len(pairs) < _FEWEST_PAIRS:
        return None
    _, origin, year, before, _, _, after = (field[pairs] for field in study.spells)
    each_own = np.bincount(origin, minlength=len(ORIGINS)).min() >= _FEWEST_PAIRS
    shifts = len(ORIGINS) if each_own else 1

    def corrected(x: Floats) -> Growth:
        """A unit of each part moves a length by about one class."""
        mm = np.broadcast_to(x[2:] * classes.width, len(ORIGINS)).tolist()
        return Growth(given.p, tuple(mm), float(x[0] / 10), float(np.exp(x[1] / 3)))

    def misfit(x: Floats, selection: Floats) -> float:
        """The mean of minus the log chance of each new length, given that she came back."""
        seen = classes.transitions(corrected(x))[origin, before] * selection
        return -float(np.log(seen[np.arange(len(pairs)), after] / seen.sum(axis=1)).mean())

    def likeliest(ladder: Floats) -> tuple[Growth, Surface]:
        # From a wide spread, under which no measured length is so unlikely that it gives no slope.
        start, bounds = [0, 3, *[0] * shifts], [(-10, 10), (-9, 15), *[(None, None)] * shifts]
        selection = ladder[origin, year + study.step]
        best = corrected(minimize(misfit, start, (selection,), bounds=bounds, tol=1e-7).x)
        return best, Surface(Study.of(histories, best, classes), rival.design, len(rival.knots))

    def height(surface: Surface, peak: Peak) -> float:
        """The log likelihood, without the growth of the outliers."""
        believed = np.log(surface.study.growth[origin, before, after]).sum()
        return peak.log_likelihood - surface.study.tally.growth + float(believed)

    # The ladder selects by length, and its estimate depends on growth, so the two take turns.
    best, surface = likeliest(np.ones(study.shape))
    axes = surface.axes(start := rival.starts()[0])
    peak = surface.climb(start, axes)
    for _ in range(_ROUNDS):
        ladder = chances(surface.study, surface.predictors(peak.values)).ladder[FIRST]
        best, surface = likeliest(ladder)
        peak = surface.climb(peak.values, axes)
    # Each is judged with its own ladder. With the other's, the right growth would often lose.
    gain = height(surface, peak) - height(rival, rival.climb(peak.values, axes))
    return best if 2 * gain > chdtri(2 + shifts, _FALSE_ALARM) else None
