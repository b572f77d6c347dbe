"""Whether the counts say anything, and whether the model can follow them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from ipm_reference.states import Array
from trout_ibm.fitting.counts.model import errors
from trout_ibm.fitting.counts.problem import MOST_SPREAD_LEFT, Problem
from trout_ibm.fitting.counts.report.agreement import by_the_ipm
from trout_ibm.fitting.counts.report.hindcast import Hindcast

_FEWEST_YEARS, _MOST_GAP = 10, 0.05
_RARE, _FAR_SDS = 0.005, 2.6  # what chance gives about once in 200 times


def doubts(
    problem: Problem, hindcast: Hindcast, estimates: pd.DataFrame, scores: Array
) -> dict[str, Any]:
    """The facts of the warnings in words.jinja."""
    weak = estimates.loc[estimates["prior_spread_left"] > MOST_SPREAD_LEFT, "key"].tolist()
    medians = zip(problem.priors.keys, np.median(scores, axis=0), strict=True)
    years = len(set(problem.fitted.years))
    return {
        "misfits": list(_misfits(hindcast)),
        "strained": list(_strained(hindcast)),
        "pushed": [(key, score) for key, score in medians if abs(score) > _FAR_SDS],
        "gap": _gap(problem, hindcast),
        "most_gap": _MOST_GAP,
        "years": years,
        "too_few": years < _FEWEST_YEARS or len(weak) == len(estimates),
        "weak": weak,
        "most_spread_left": MOST_SPREAD_LEFT,
    }


def _misfits(hindcast: Hindcast) -> Iterator[tuple[str, list[int]]]:
    """The series whose errors are too large, with their worst years, or else come in runs."""
    model = hindcast.model
    for whole, part in model.parts():
        fitted = whole.years <= hindcast.last
        one, links = whole.where(fitted), hindcast.links[:, part][:, fitted]
        cv = np.reshape(model.cv(one, hindcast.values.T), (-1, 1))
        real, simulated = (
            errors.residuals(one, seen, links, cv)
            for seen in (one.seen, hindcast.simulated[:, part][:, fitted])
        )
        if fitted.any() and ((simulated**2).sum(axis=1) >= (real**2).sum(axis=1)).mean() < _RARE:
            yield one.label, sorted(one.years[np.argsort(-np.abs(np.median(real, axis=0)))[:3]])
        elif fitted.sum() > 2 and (_runs(simulated) >= _runs(real)).mean() < _RARE:
            yield one.label, []


def _strained(hindcast: Hindcast) -> Iterator[tuple[Any, ...]]:
    """A wrong model can fit every count, by asking for years that are unlike those it describes."""
    shocks = hindcast.shocks
    one_sided, large = shocks.sum(axis=1), (shocks**2 - 1).sum(axis=1) / np.sqrt(2)
    strains = [np.abs(one_sided.mean(axis=0)), large.mean(axis=0), _runs(shocks).mean(axis=0)]
    too_far = np.transpose(strains) > _FAR_SDS * np.sqrt(shocks.shape[1])
    by_rate = zip(hindcast.model.process.effects.rates, too_far, strict=True)
    return ((rate, *faults) for rate, faults in by_rate if faults.any())


def _gap(problem: Problem, hindcast: Hindcast) -> float | None:
    """The largest relative difference from the IPM in the first draw, in any fitted measure."""
    effects = hindcast.effects[0, : hindcast.shocks.shape[1]]
    try:
        found = by_the_ipm(problem.at(hindcast.values[0]), hindcast.model.process, effects).measures
    except InputError:  # this draw has no equilibrium to start from
        return None
    names = found.keys() & {"total", *(one.rule.measure for one in problem.counts.series)}
    pairs = ((hindcast.measures[name][0], found[name]) for name in names)
    return float(np.nanmax([np.abs(own[: len(ipm)] - ipm) / (ipm + 1) for own, ipm in pairs]))


def _runs(residuals: Array) -> Array:
    return (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1)
