"""What each replicate of a run gives for an indicator."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from trout_ibm.model import Bill, bill_of
from trout_ibm.runs.intervals import Draws
from trout_ibm.runs.results import Run
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies.estimates import Array, Sample, Spread
from trout_ibm.studies.indicators import Indicator

_FEWEST_FOR_A_CHANCE = 20  # replicates of one draw


def samples(
    scenario: Scenario, results: Run, indicators: Iterable[Indicator]
) -> dict[Indicator, Sample]:
    """Each replicate's number for all but λ and R0, from one pass over the trajectories."""
    wanted = [one for one in dict.fromkeys(indicators) if not one.is_growth]
    bills = _bills(scenario, results) if any(one.statistic == "cost" for one in wanted) else []
    priced = {measure for bill in bills for measure in bill.each}
    names = sorted({"total", *(one.measure for one in wanted if one.measure), *priced})
    pieces, done, followed = defaultdict(list), 0, True
    for values in results.blocks(names):
        these, done = slice(done, done + values.shape[1]), done + values.shape[1]
        rows = dict(zip(names, values, strict=True))
        followed &= not np.isnan(rows["total"]).any()  # the rest alone would mislead
        for one in wanted:
            pieces[one].append(
                _numbers(one, scenario, rows) if one.measure else _costs(bills[these], rows)
            )
    return {
        one: Sample(
            np.where(followed, np.concatenate(some), np.nan),
            results.draws,
            one.limits,
            bounded=one.is_chance or one.statistic == "share",
            median=one.median,
        )
        for one, some in pieces.items()
    }


def shows_draws(scenario: Scenario, indicator: Indicator) -> bool:
    """Whether each parameter draw has a value of its own. A chance takes many replicates."""
    if not scenario.uncertainty.drawn_keys:
        return False
    needed = _FEWEST_FOR_A_CHANCE if indicator.is_chance else 1
    return 1 < len(np.unique(_draws(scenario))) <= scenario.replicates / needed


def by_draw(scenario: Scenario, sample: Sample) -> Spread:
    """Each draw's mean or median over its own replicates."""
    groups = pd.Series(sample.values).groupby(_draws(scenario))
    return Spread((groups.median() if sample.median else groups.mean()).to_numpy())


def _draws(scenario: Scenario) -> Draws:
    """Replicates with one row of a table still differ if other keys are drawn too."""
    if scenario.uncertainty.parameter:
        return np.arange(scenario.replicates) // scenario.uncertainty.nested.per_draw
    return Trials(scenario).draws(range(scenario.replicates))


def _numbers(indicator: Indicator, scenario: Scenario, courses: Mapping[str, Array]) -> Array:
    """From each measure by [replicate, year]."""
    measure = next(one for one in scenario.measures if one.name == indicator.measure)
    course, years = courses[measure.name], indicator.censuses(scenario)
    rows, under = course[:, years], measure.is_below(indicator.level, course)[:, years]
    match indicator.statistic:
        case "risk":
            return under.any(axis=1).astype(float)
        case "share" | "chance":
            return (~under).mean(axis=1)
        case "recovery":  # the census after the last one under the level
            after = (under * np.arange(1, len(years) + 1)).max(axis=1)
            return np.where(under[:, -1], np.inf, after)
        case "min":
            return np.fmin.reduce(rows, axis=1)
        case "change":
            level = rows.mean(axis=1)
            return abs(np.diff(rows)).mean(axis=1) / np.where(level, level, np.nan)
    counted = (~np.isnan(rows)).sum(axis=1)
    return np.nansum(rows, axis=1) / np.where(counted, counted, np.nan)


def _bills(scenario: Scenario, results: Run) -> list[Bill]:
    """One for each replicate. Prices are drawn anew, as they may have changed since the run."""
    priced = [name for name in scenario.uncertainty.drawn_keys if name.startswith("costs.")]
    if not priced:
        return [bill] * len(results.replicates) if (bill := bill_of(scenario)) else []
    trials = Trials(scenario)
    draws = (trials[replicate].drawn for replicate in results.replicates["replicate"])
    each = (bill_of(scenario, {name: drawn[name] for name in priced}) for drawn in draws)
    return [bill for bill in each if bill]


def _costs(bills: Sequence[Bill], rows: Mapping[str, Array]) -> Array:
    courses = ({name: rows[name][place] for name in rows} for place in range(len(bills)))
    return np.array([bill.total(course) for bill, course in zip(bills, courses, strict=True)])
