"""The model without year effects, by maximum likelihood.

The likelihood is a long, bent ridge on which harvest and background mortality trade places, and
it often peaks at a limit. A normal approximation is poor there, so the intervals come from the
profile likelihood, and the draws from refitting.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ipm_reference.parameters.links import from_link
from trout_ibm.fitting.progress import Progress
from trout_ibm.fitting.recapture.design import Design, Quantity
from trout_ibm.fitting.recapture.fitted import INTERVAL, Fitted, Sample, estimates_table
from trout_ibm.fitting.recapture.lengths import Floats
from trout_ibm.fitting.recapture.study import Study
from trout_ibm.fitting.recapture.surface import Peak, Surface

PROFILE_DROP = float(ndtri(INTERVAL[1])) ** 2 / 2

_YEARS_BETWEEN_KNOTS = 10
# Harvest hazard, background hazard and its slope, from the two ends and the middle of the ridge.
_STARTS = ((1.0, 0.05, 0.0), (0.7, 0.3, 0.0), (0.4, 0.8, 0.0), (1.0, 0.03, 1.5), (1.0, 0.03, -1.5))
_NEAR_LIMIT, _NUDGE = 0.01, 1e-5
_HIGHER = 0.02  # of log likelihood


@dataclass(frozen=True)
class _Profile:
    peak: Peak
    axes: Floats
    ends: list[tuple[Peak, Peak]]  # of each quantity's interval


def usual_knots(study: Study) -> int:
    """Enough knots for the reporting rate to change its course about every ten years."""
    return 1 + max(1, round((study.intervals - 1) / _YEARS_BETWEEN_KNOTS))


def fit(
    study: Study, design: Design, *, knots: int, draws: int, seed: int, progress: Progress
) -> Fitted:
    surface = Surface.of(study, design, knots)
    keys = design.scenario_keys()
    quantities = [_padded(one, knots) for one in (*keys, *design.origin_effects())]
    profile = _profile(surface, quantities, progress)
    peak = profile.peak
    covariance = covariance_at(surface, peak.values)
    table = estimates_table(
        _row(surface, quantity, peak, ends, covariance)
        for quantity, ends in zip(quantities, profile.ends, strict=True)
    )
    refits = _bootstrap(surface, profile, draws, seed, progress)
    return Fitted(
        estimates=table[: len(keys)],
        origin_effects=table[len(keys) :].reset_index(drop=True),
        central=_as_sample(surface, [peak]),
        sample=_as_sample(surface, refits),
        converged=peak.converged,
        warnings=_warnings(surface, quantities, profile, refits),
        facts={"log_likelihood": peak.log_likelihood, "reporting_knots": knots},
    )


def covariance_at(surface: Surface, values: Floats) -> Floats:
    """The inverse of the information. It is NaN for what is at a limit or on a flat ridge."""
    free = np.flatnonzero(~_at_limit(surface, values))
    curvatures, directions = np.linalg.eigh(surface.information(values)[np.ix_(free, free)])
    curved = curvatures > 1e-8 * curvatures.max(initial=1.0)
    inverse = directions[:, curved] / curvatures[curved] @ directions[:, curved].T
    adrift = np.abs(directions[:, ~curved]).max(axis=1, initial=0) > 0.01
    inverse[adrift] = np.nan
    covariance = np.full((len(values), len(values)), np.nan)
    covariance[np.ix_(free, free)] = inverse
    return covariance


def _padded(quantity: Quantity, knots: int) -> Quantity:
    return quantity._replace(weights=np.pad(quantity.weights, (0, knots)))


def starts_on(surface: Surface) -> list[Floats]:
    """Nothing here comes from the scenario, so the estimates owe nothing to its rates."""
    starts = []
    for harvest, background, slope in _STARTS:
        start = np.full(surface.limits.shape[1], -1.0)
        for index, one in enumerate(surface.design.coefficients):
            spawners = one.name.startswith("mortality.spawner")
            if one.link == "log":
                start[index] = math.log(background if spawners else harvest)
            else:
                start[index] = slope if spawners and one.name.endswith(".slope") else 0.0
        starts.append(start)
    return starts


def _profile(surface: Surface, quantities: list[Quantity], progress: Progress) -> _Profile:
    starts = starts_on(surface)
    axes = surface.axes(starts[1])
    peaks = [surface.climb(start, axes) for start in starts]
    while True:
        peak = max(peaks, key=lambda one: one.log_likelihood)
        axes = surface.axes(peak.values)
        ends = _ends(surface, quantities, peak, peaks, axes, progress)
        # An interval may end beyond a valley, on the side of a higher peak.
        peaks += [surface.climb(end.values, axes) for end in ends[::3]]
        if max(one.log_likelihood for one in peaks) < peak.log_likelihood + _HIGHER:
            return _Profile(peak, axes, list(zip(ends[::2], ends[1::2], strict=True)))


def _ends(
    surface: Surface,
    quantities: list[Quantity],
    peak: Peak,
    peaks: list[Peak],
    axes: Floats,
    progress: Progress,
) -> list[Peak]:
    """The lower and upper end of each quantity's interval in turn."""
    level = peak.log_likelihood - PROFILE_DROP
    directions = [sign * one.weights for one in quantities for sign in (-1, 1)]
    ends = []
    for towards in directions:
        ends.append(surface.furthest(towards, peak.values, axes, level))
        progress("Intervals", len(directions))
    # The region that is high enough may have several arms, and one search may find another's.
    inside = [*ends, *(one for one in peaks if one.log_likelihood > level)]
    for index, towards in enumerate(directions):
        beyond = max(inside, key=lambda one: towards @ one.values).values
        if towards @ (beyond - ends[index].values) > 1e-3 or not ends[index].converged:
            ends[index] = surface.furthest(towards, beyond, axes, level)
    return ends


def _row(
    surface: Surface, quantity: Quantity, peak: Peak, ends: tuple[Peak, Peak], covariance: Floats
) -> tuple[str, float, float, float, float, bool]:
    name, weights, link = quantity
    estimate, lower, upper = (float(from_link(weights @ at.values, link)) for at in (peak, *ends))
    used = weights != 0
    variance = weights[used] @ covariance[np.ix_(used, used)] @ weights[used]
    nearby = from_link(weights @ peak.values + np.array([-_NUDGE, _NUDGE]), link)
    per_link = float(nearby[1] - nearby[0]) / (2 * _NUDGE)
    # A slope's interval means nothing if it ends only because its rate's median can go no lower.
    coefficients = surface.design.coefficients
    rates = {rate for index in np.flatnonzero(used) for rate in coefficients[index].rates}
    medians = [i for i, one in enumerate(coefficients) if one.is_median and rates & {*one.rates}]
    decisive = [*np.flatnonzero(used), *medians]
    bounded = not any(_at_limit(surface, end.values)[decisive].any() for end in ends)
    se = math.sqrt(variance) * per_link
    return name, estimate, lower, upper, se, bounded and math.isfinite(se)


def _at_limit(surface: Surface, values: Floats) -> NDArray[np.bool_]:
    return np.abs(surface.limits - values).min(axis=0) < _NEAR_LIMIT


def _bootstrap(
    surface: Surface, profile: _Profile, draws: int, seed: int, progress: Progress
) -> list[Peak]:
    """Refit with an exponential weight on each fish, which unlike resampling loses none."""
    rng, fish = np.random.default_rng(seed), surface.study.spells.fish.max() + 1
    refits = []
    for _ in range(draws):
        reweighted = surface.reweighted(rng.exponential(size=fish))
        refits.append(reweighted.climb(profile.peak.values, profile.axes))
        progress("Draws", draws)
    return refits


def _as_sample(surface: Surface, peaks: list[Peak]) -> Sample:
    values = np.reshape([peak.values for peak in peaks], (-1, surface.limits.shape[1]))
    coefficients, knots = np.split(values, [len(surface.design)], axis=1)
    return Sample(coefficients, knots @ surface.between_knots.T)


def _warnings(
    surface: Surface, quantities: list[Quantity], profile: _Profile, refits: list[Peak]
) -> list[str]:
    warnings = []
    if not profile.peak.converged:
        warnings.append("The search for the maximum did not converge. Do not use these estimates.")
    pairs = zip(quantities, profile.ends, strict=True)
    if open_ended := [one.name for one, ends in pairs if not all(e.converged for e in ends)]:
        warnings.append(
            f"The search for an end of the interval did not converge for {', '.join(open_ended)}. "
            "The true interval may be wider."
        )
    if unfinished := sum(not refit.converged for refit in refits):
        warnings.append(f"{unfinished} of the {len(refits)} refits for the draws did not converge.")
    at_limit = _at_limit(surface, profile.peak.values)[len(surface.design) :]
    if years := [str(year) for year, at in zip(surface.knots, at_limit, strict=True) if at]:
        warnings.append(
            f"The reporting rate is at a limit of the search, 1% or 99%, in {', '.join(years)}."
        )
    return warnings
