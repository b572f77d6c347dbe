"""A predictive check: does the fitted model give studies like the one that it was fitted to?"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from trout_ibm.fitting.recapture import study as spell
from trout_ibm.fitting.recapture.likelihood import ABOVE, BELOW, Chances, chances
from trout_ibm.fitting.recapture.problem import INTERVAL, Problem, Sample
from trout_ibm.fitting.recapture.study import RECAPTURED, REPORTED, Floats, Spells, Study

REPLICATES = 400
GROWTH = ("Mean growth to the next run (mm)", "SD of that growth (mm)")
BETWEEN_YEARS = ("Scatter of yearly recaptures (χ²)", "Scatter of yearly reports (χ²)")


def predictive_check(problem: Problem, sample: Sample) -> pd.DataFrame:
    """Release the same fish again under each draw, and compare statistics of the outcomes.

    `p_value` is the share of replicates whose statistic is the greater, with ties counted half.
    """
    study, design, rng = problem.study, problem.design, np.random.default_rng(problem.options.seed)
    real, made, remeasured = [], [], ~np.isnan(study.measured_mm[1])
    share = remeasured[study.spells.outcome == RECAPTURED].mean()
    for draw in np.resize(sample.spaced(REPLICATES), REPLICATES):
        c = chances(study, design.predictors(*(part[draw] for part in sample)))
        expected = _expected_by_year(study, c)
        real.append(_statistics(study, study.spells, expected, remeasured))
        # As few are measured as in the study, or its statistics would seem too noisy.
        some = rng.random(len(remeasured)) < share if share < 1 else np.ones_like(remeasured)
        made.append(_statistics(study, release_again(study, c, rng), expected, some))
    observed, replicated = pd.DataFrame(real), pd.DataFrame(made)
    greater = (np.sign(replicated - observed) + 1) / 2
    columns = {
        "observed": observed.median(),
        "expected": replicated.median(),
        "lower": replicated.quantile(INTERVAL[0]),
        "upper": replicated.quantile(INTERVAL[1]),
        "p_value": greater.mean(),
    }
    varies = (replicated != observed).any()  # the others are of reports that the study lacks
    varies &= design.form.sized | ~varies.index.str.endswith("(mm)")
    return pd.DataFrame(columns)[varies].dropna().rename_axis("statistic").reset_index()


def release_again(study: Study, c: Chances, rng: np.random.Generator) -> Spells:
    """The study's releases, with outcomes drawn from the model."""
    spells = study.spells
    outcome, missed = np.full(len(spells.fish), spell.NEVER_SEEN), np.zeros_like(spells.missed)
    year, length = spells.year.copy(), spells.length.copy()
    cumulative = study.growth.cumsum(axis=2)[..., :-1]
    out, reach, arrival = np.arange(len(year)), np.full(len(year), ABOVE), spell.FIRST
    while len(out):
        survives, reported = c.fates[reach, :, spells.origin[out], year[out], length[out]].T
        draw = rng.random(len(out))
        outcome[out[draw > 1 - reported]] = REPORTED
        out = out[draw < survives]
        year[out] += study.step
        chances_below = cumulative[spells.origin[out], length[out]]
        length[out] = (chances_below < rng.random((len(out), 1))).sum(axis=1)
        above = rng.random(len(out)) < c.ladder[arrival, spells.origin[out], year[out], length[out]]
        trapped = above & (study.trap_open[year[out]] > 0)
        outcome[out[trapped]] = RECAPTURED
        going_on = ~trapped & (year[out] < study.intervals)
        out, reach, arrival = out[going_on], np.where(above, ABOVE, BELOW)[going_on], spell.LATER
        missed[out] += 1
    missed[outcome == spell.NEVER_SEEN] = 0
    new_length = np.where(outcome == RECAPTURED, length, spells.length)
    return spells._replace(outcome=outcome, missed=missed, new_length=new_length)


def _expected_by_year(study: Study, c: Chances) -> list[Floats]:
    """Of each year's releases, those recaptured at the next run and those reported before it."""
    _, origin, year, length, *_ = study.spells
    trapped = c.trapped[spell.FIRST, :, study.step :] @ study.growth.mT
    survives, reported = c.fates[ABOVE, :, origin, year, length].T
    each = survives * trapped[origin, year, length], reported
    return [np.bincount(year, chance, study.intervals).astype(float) for chance in each]


def _statistics(
    study: Study, spells: Spells, expected: list[Floats], remeasured: NDArray[np.bool_]
) -> dict[str, float]:
    """Lengths that the growth model filled in are no observations, and are left out."""
    back, reported = spells.outcome == RECAPTURED, spells.outcome == REPORTED
    at_once, mm = spells.missed == 0, study.classes.centres
    next_run, measured = back & at_once, ~np.isnan(study.measured_mm[0])
    pairs = next_run & measured & remeasured
    growth = _mean_and_sd(mm[spells.new_length[pairs]] - mm[spells.length[pairs]])
    of_reported = _mean_and_sd(mm[spells.length[reported & measured]])
    at_recapture = _mean_and_sd(mm[spells.new_length[back & remeasured]])
    scatter = [
        ((np.bincount(spells.year[met], minlength=len(mean)) - mean) ** 2 / (mean + 1e-9)).sum()
        for met, mean in zip((next_run, reported & at_once), expected, strict=True)
    ]
    return {
        "Recaptured at the next run": next_run.sum(),
        "Recaptured after a missed run": (back & ~at_once).sum(),
        "Reported before the next run": (reported & at_once).sum(),
        "Reported after a missed run": (reported & ~at_once).sum(),
        "Mean release length of the reported (mm)": of_reported[0],
        "Mean length at recapture (mm)": at_recapture[0],
        "SD of length at recapture (mm)": at_recapture[1],
        **dict(zip((*GROWTH, *BETWEEN_YEARS), (*growth, *scatter), strict=True)),
    }


def _mean_and_sd(values: Floats) -> tuple[float, float]:
    return (float(values.mean()), float(values.std())) if len(values) else (np.nan, np.nan)
