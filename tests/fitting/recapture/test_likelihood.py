"""The likelihood against enumeration, against MARK, and against its own differences."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from ipm_reference.parameters import ORIGINS, Parameters
from trout_ibm.fitting.recapture.check import release_again
from trout_ibm.fitting.recapture.histories import Histories
from trout_ibm.fitting.recapture.likelihood import Predictors, chances, gradient, likelihood
from trout_ibm.fitting.recapture.study import Growth, LengthClasses, Study

CLASSES = LengthClasses(np.array([650.0, 700.0, 750.0]), 50)
ABOVE, BELOW, HARVESTED, DEAD = range(4)


class History(NamedTuple):
    origin: str
    runs: dict  # her length in each year that she was in the ladder
    harvested_after: int | None = None
    died_in_trap: bool = False


def study_of(fish, years, closed=(), classes=CLASSES, step=2):
    rows = [
        (tag, origin, year, length, np.nan if harvest is None else harvest, died)
        for tag, (origin, runs, harvest, died) in enumerate(fish)
        for year, length in runs.items()
    ]
    columns = ["tag", "origin", "year", "length", "harvested_after", "died"]
    runs = pd.DataFrame(rows, columns=columns)
    histories = Histories(runs, None, range(years), closed, step, reports=True)
    return Study.of(histories, Growth(Parameters()), classes)


def random_rates(study, seed=1):
    rng = np.random.default_rng(seed)
    rates = rng.normal(-0.7, 0.6, (5 if study.step == 1 else 4, *study.shape))
    return Predictors(rates, rng.normal(size=len(study.years)))


def height(study, rates):
    return likelihood(study, rates).value


def every_history(origin, first, years, closed, step=2):
    """All that could be recorded of a fish marked at 650 mm in the year `first`."""
    runs = range(first + step, years, step)
    seen = [[None] if year in closed else [None, *CLASSES.centres] for year in runs]
    for lengths in product(*seen):
        trapped = {first: 650.0} | {y: x for y, x in zip(runs, lengths, strict=True) if x}
        for harvested_after in (None, *range(max(trapped), years - step, step)):
            yield History(origin, trapped, harvested_after)


def by_enumeration(fish, study, rates):
    """Add up every path through the paper's four states and the length classes."""
    origin, first = ORIGINS.index(fish.origin), min(fish.runs)
    step = study.step

    def paths_from(year, state, length):
        if year + step >= len(study.years):
            return 1.0
        return sum(
            chance * paths_from(year + step, *new)
            for new in product(range(4), range(len(CLASSES)))
            if (chance := moves(year, state, length, *new) * recorded(year + step, *new))
        )

    def moves(year, state, length, new_state, new_length):
        if state in (HARVESTED, DEAD):
            return (new_state, new_length) == (DEAD, length)
        harvest = math.exp(rates.rates[0, origin, year, length])
        other = math.exp(rates.rates[1 + state, origin, year, length])
        survives = math.exp(-harvest - other)
        caught = (1 - survives) * harvest / (harvest + other)
        if new_state in (HARVESTED, DEAD):
            return (new_length == length) * (caught, 1 - survives - caught)[new_state == DEAD]
        ladder = expit(rates.rates[-1 if year in fish.runs else 3, origin, year + step, new_length])
        return survives * study.growth[origin, length, new_length] * (ladder, 1 - ladder)[new_state]

    def recorded(year, state, length):
        trapped = state == ABOVE and study.trap_open[year]
        if year in fish.runs:
            return trapped and CLASSES.centres[length] == fish.runs[year]
        reported = (state == HARVESTED) * expit(rates.reporting[year - step])
        return reported if fish.harvested_after == year - step else (not trapped) * (1 - reported)

    return paths_from(first, ABOVE, 0)


@pytest.mark.parametrize(
    ("origin", "first", "years", "closed", "step"),
    [
        ("wild", 0, 7, (), 2),
        ("stocked", 1, 8, (), 2),
        ("stocked", 0, 10, (4,), 2),
        ("wild", 1, 9, (3, 7), 2),
        ("wild", 0, 4, (), 1),
        ("stocked", 1, 6, (3,), 1),
    ],
)
def test_the_forward_algorithm_equals_enumeration(origin, first, years, closed, step):
    everyone = list(every_history(origin, first, years, closed, step))
    together = study_of(everyone, years, closed, step=step)
    rates = random_rates(together)
    expected = np.array([by_enumeration(fish, together, rates) for fish in everyone])
    alone = [height(study_of([fish], years, closed, step=step), rates) for fish in everyone]
    assert expected.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(alone, np.log(expected), rtol=1e-11)
    weights = np.random.default_rng(2).exponential(size=len(everyone))
    weighted = height(replace(together, weights=weights), rates)
    assert weighted == pytest.approx(weights @ np.log(expected), rel=1e-11)


def test_a_fish_that_dies_in_the_trap_is_followed_up_to_that_run():
    runs = {0: 650.0, 2: 700.0}
    study = study_of([History("wild", runs, died_in_trap=True)], 9)
    rates = random_rates(study)
    stopped = by_enumeration(History("wild", runs), study_of([History("wild", runs)], 3), rates)
    assert height(study, rates) == pytest.approx(math.log(stopped))


def mixed_study(years, closed, step=2):
    starts = product(ORIGINS, (0, 1))
    fish = [one for start in starts for one in every_history(*start, years, closed, step)]
    return study_of(fish, years, closed, step=step)


@pytest.mark.parametrize(("years", "closed", "cycle"), [(8, (), 2), (9, (4,), 2), (5, (2,), 1)])
def test_the_gradient_equals_differences(years, closed, cycle):
    study = mixed_study(years, closed, cycle)
    rates = random_rates(study)
    slopes = gradient(study, likelihood(study, rates))
    for name, table in rates._asdict().items():
        differences = np.zeros(table.shape)
        for cell in np.ndindex(table.shape):
            step = np.zeros(table.shape)
            step[cell] = 1e-5
            up, down = (rates._replace(**{name: table + sign * step}) for sign in (1, -1))
            differences[cell] = height(study, up) - height(study, down)
        np.testing.assert_allclose(getattr(slopes, name), differences / 2e-5, atol=1e-5)


def test_absurd_rates_give_a_finite_likelihood_and_gradient():
    study = mixed_study(4, (), 1)
    rates = Predictors(*(1000 * table for table in random_rates(study)))
    found = likelihood(study, rates)
    assert np.isfinite(found.value)
    assert all(np.isfinite(table).all() for table in gradient(study, found))


def test_the_predictive_check_draws_outcomes_as_often_as_the_likelihood_says():
    fish, years, closed = 40_000, 8, (3,)
    study = study_of([History("stocked", {1: 650.0})] * fish, years, closed)
    rates = random_rates(study)
    made = release_again(study, chances(study, rates), np.random.default_rng(1))
    total = 0
    for history in every_history("stocked", 1, years, closed):
        if len(history.runs) + (history.harvested_after is not None) > 2:
            continue
        one = study_of([history._replace(died_in_trap=len(history.runs) > 1)], years, closed)
        same = np.all([a == b for a, b in zip(made[4:], one.spells[4:], strict=True)], axis=0)
        expected = fish * math.exp(height(one, rates))
        assert abs(same.sum() - expected) < 4 * math.sqrt(expected) + 1
        total += same.sum()
    assert total == fish


def test_growth_between_runs_has_the_published_mean_and_spread():
    steps = [0.63 * (1 - math.exp(-k)) for k in (0.139, 0.139 * math.exp(-1.77))]
    rng, lengths = np.random.default_rng(1), np.full(200_000, 600.0)
    for share in steps:
        lengths = rng.normal(lengths + share * (1435.445 - lengths), math.sqrt(396.822))
    error = 4 * lengths.std() / math.sqrt(len(lengths))
    assert Growth(Parameters()).after(1, 600.0) == pytest.approx(
        (lengths.mean(), lengths.std()), abs=error
    )
    classes = LengthClasses.around(np.array([400.0, 900.0]), 1300)
    row = classes.transitions(Growth(Parameters()))[1, classes.of(np.array(600.0))]
    assert row @ classes.centres == pytest.approx(lengths.mean(), abs=error)


def test_lengths_measured_to_half_a_class_are_rounded_without_bias():
    lengths = np.arange(500.0, 900.0, 5)
    classes = LengthClasses.around(lengths, 1300)
    assert classes.centres[classes.of(lengths)].mean() == pytest.approx(lengths.mean())
