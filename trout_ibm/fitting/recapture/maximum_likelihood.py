"""The model without year effects, by maximum likelihood.

The likelihood is a long, bent ridge on which harvest and background mortality trade places, and
it often peaks at a limit. A normal approximation is poor there, so the intervals come from the
profile likelihood, and the draws from refitting.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ipm_reference.parameters.keys import from_link
from trout_ibm.fitting.recapture.design import YEAR_SDS, Quantity
from trout_ibm.fitting.recapture.problem import INTERVAL, Estimate, Fitted, Problem, Sample
from trout_ibm.fitting.recapture.study import Floats
from trout_ibm.fitting.recapture.surface import Peak, Surface
from trout_ibm.fitting.work import Work

_PROFILE_DROP, _HIGHER = float(ndtri(INTERVAL[1])) ** 2 / 2, 0.02  # of log likelihood
_REFITS, _NUDGE = 200, 1e-5


def fit(problem: Problem, work: Work) -> Fitted:
    study, design, knots = problem.study, problem.design, problem.knots
    surface = Surface(study, design, knots)
    quantities = [q._replace(weights=np.pad(q.weights, (0, knots))) for q in design.quantities()]
    peak, axes, ends = _profile(surface, quantities, work)
    intervals = list(zip(quantities, ends[::2], ends[1::2], strict=True))
    covariance = covariance_at(surface, peak.values)
    rng = np.random.default_rng(problem.options.seed)
    draws = max(problem.options.draws or 0, _REFITS)  # fewer would make the bands too narrow
    refits = []
    for _ in range(draws):
        # An exponential weight on each fish, unlike resampling, loses none.
        weighted = replace(study, weights=rng.exponential(size=len(study.weights)))
        refits.append(Surface(weighted, design, knots).climb(peak.values, axes))
        work.tick("Draws", draws)
    at_limit = surface.at_limit(peak.values)[len(design) :]
    return Fitted(
        [_estimate(surface, peak, covariance, *interval) for interval in intervals],
        _as_sample(surface, refits),
        peak.converged,
        {"log_likelihood": peak.log_likelihood, "reporting_knots": knots},
        peak=_as_sample(surface, [peak]),
        troubles={
            "open_ended": [one.name for one, a, b in intervals if not a.converged & b.converged],
            "unfinished": sum(not refit.converged for refit in refits),
            "knots_at_a_limit": surface.knots[at_limit].astype(int).tolist(),
        },
    )


def covariance_at(surface: Surface, values: Floats) -> Floats:
    """The inverse of the information. It is NaN for what is at a limit or on a flat ridge."""
    free = np.flatnonzero(~surface.at_limit(values))
    curvatures, directions = np.linalg.eigh(surface.information(values)[np.ix_(free, free)])
    curved = curvatures > 1e-8 * curvatures.max(initial=1.0)
    inverse = directions[:, curved] / curvatures[curved] @ directions[:, curved].T
    adrift = np.abs(directions[:, ~curved]).max(axis=1, initial=0) > 0.01
    inverse[adrift] = np.nan
    covariance = np.full((len(values), len(values)), np.nan)
    covariance[np.ix_(free, free)] = inverse
    return covariance


def _profile(
    surface: Surface, quantities: list[Quantity], work: Work
) -> tuple[Peak, Floats, list[Peak]]:
    """The highest peak, its axes, and the lower and upper end of each quantity's interval."""
    starts = surface.starts()
    axes = surface.axes(starts[0])
    peaks = [surface.climb(start, axes) for start in starts]
    directions = [sign * one.weights for one in quantities for sign in (-1, 1)]
    while True:
        peak = max(peaks, key=lambda one: one.log_likelihood)
        axes, level, ends = surface.axes(peak.values), peak.log_likelihood - _PROFILE_DROP, []
        for towards in directions:
            ends.append(surface.furthest(towards, peak.values, axes, level))
            work.tick("Intervals", len(directions))
        # The region that is high enough may have several arms, and one search may find another's.
        inside = np.array([one.values for one in ends])
        inside = np.vstack([inside, *(one.values for one in peaks if one.log_likelihood > level)])
        for index, towards in enumerate(directions):
            beyond = inside[(inside @ towards).argmax()]
            if towards @ (beyond - ends[index].values) > 1e-3 or not ends[index].converged:
                ends[index] = surface.furthest(towards, beyond, axes, level)
        # An interval may end beyond a valley, on the side of a higher peak.
        peaks += [surface.climb(end.values, axes) for end in ends[::3]]
        if max(one.log_likelihood for one in peaks) < peak.log_likelihood + _HIGHER:
            return peak, axes, ends


def _estimate(
    surface: Surface, peak: Peak, covariance: Floats, quantity: Quantity, *ends: Peak
) -> Estimate:
    name, weights, link = quantity
    estimate, lower, upper = (float(from_link(weights @ at.values, link)) for at in (peak, *ends))
    used = np.flatnonzero(weights)
    below, above = from_link(weights @ peak.values + np.array([-_NUDGE, _NUDGE]), link)
    variance = weights[used] @ covariance[np.ix_(used, used)] @ weights[used]
    se = math.sqrt(variance) * (above - below) / (2 * _NUDGE)
    # A slope's interval means nothing if it ends only because its rate's median can go no lower.
    coefficients = surface.design.coefficients
    rates = {rate for index in used for rate in coefficients[index].rates}
    medians = [i for i, c in enumerate(coefficients) if c.link != "identity" and rates & {*c.rates}]
    bounded = not any(surface.at_limit(end.values)[[*used, *medians]].any() for end in ends)
    return Estimate(name, estimate, lower, upper, se, bounded and math.isfinite(se))


def _as_sample(surface: Surface, peaks: list[Peak]) -> Sample:
    coefficients, knots = np.hsplit(np.array([one.values for one in peaks]), [len(surface.design)])
    no_effects = np.zeros((len(peaks), len(YEAR_SDS), len(surface.study.years)))
    return Sample(coefficients, knots @ surface.between_knots.T, no_effects)
