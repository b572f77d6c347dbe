"""The numbers of the IPM, and the parameter draws that it answers over."""

from collections.abc import Iterator, Sequence

import numpy as np

import ipm_reference as ipm
from trout_ibm.model import bill_of
from trout_ibm.runs.compute import one_blas_thread
from trout_ibm.runs.protocol import Trial
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies.estimates import Spread
from trout_ibm.studies.indicators import Indicator, Indicators
from trout_ibm.studies.levers import Point
from trout_ibm.trout.outlook import Outlook

Rows = list[list[float]]  # for each draw: the indicators, and 1 if below the Allee threshold
# The draws to take a point over; () for the central values, and None if the point is itself a draw.
Chosen = Sequence[int] | None

MOST, MANY, FEW = 500, 200, 100
_SMALL_GRID = 25


def all_of(scenario: Scenario, most: int | None = None) -> list[int]:
    """Each row of a table once, or as many draws of the distributions as a run would begin with."""
    uncertainty = scenario.uncertainty
    if not uncertainty.drawn_keys:
        return []
    rows = len(uncertainty.draws.rows)
    return _evenly(range(max(rows, MOST) if uncertainty.parameter else rows), most or MOST)


def matter(scenario: Scenario, indicators: Indicators) -> bool:
    """Whether the IPM's indicators can differ between draws."""
    if len(all_of(scenario)) < 2:
        return False
    entering = map(Outlook(scenario).enters_growth_rate, scenario.uncertainty.drawn_keys)
    return not all(one.is_growth for one in indicators) or any(entering)


def affordable(indicators: Indicators, points: int) -> int:
    """How many draws each of so many points can have. A projection takes as long as 15 λs."""
    return MANY if points <= _SMALL_GRID and all(one.is_growth for one in indicators) else FEW


def by_rank(numbers: Sequence[int], rates: Sequence[float], count: int) -> list[int]:
    """Draws evenly spaced in the order of their λ, which keeps the tails better than chance."""
    order = np.argsort(np.round(rates, 9), kind="stable")
    return sorted(_evenly([numbers[place] for place in order], count))


def each(scenario: Scenario, chosen: Sequence[int]) -> Iterator[Outlook]:
    """The IPM under each of these draws, or with none at the central values."""
    if not chosen:
        yield Outlook(scenario)
        return
    central = Outlook(scenario).roughly()
    for trial in trials(scenario, chosen):
        yield central.of_draw(trial.drawn, trial.row)


def trials(scenario: Scenario, chosen: Sequence[int]) -> list[Trial]:
    """The first replicate of each of these draws."""
    source, per_draw = Trials(scenario, in_order=True), scenario.uncertainty.nested.per_draw
    return [source[number * per_draw] for number in chosen]


def _evenly(items: Sequence[int], count: int) -> list[int]:
    count = min(count, len(items))
    return [items[int((place + 0.5) * len(items) / count)] for place in range(count)]


def project(scenario: Scenario, point: Point, indicators: Indicators, chosen: Chosen) -> Rows:
    with one_blas_thread():
        if chosen is None:
            return [list(_numbers(Outlook(scenario).of_draw(point, None), indicators))]
        scenario = scenario.replace(point) if point else scenario
        return [list(_numbers(outlook, indicators)) for outlook in each(scenario, chosen)]


def spreads(rows: Rows, indicators: Indicators) -> dict[Indicator, Spread]:
    *columns, too_few = np.array(rows, float).T
    pairs = zip(indicators, columns, strict=True)
    return {one: Spread(values, (too_few > 0) & one.is_growth) for one, values in pairs}


def spread_of(scenario: Scenario, indicator: Indicator, *, drawn: bool = True) -> Spread:
    """On the IPM, over all the draws, or else at the central values."""
    chosen = all_of(scenario) if drawn and matter(scenario, [indicator]) else []
    return spreads(project(scenario, {}, [indicator], chosen), [indicator])[indicator]


def _numbers(outlook: Outlook, indicators: Indicators) -> Iterator[float]:
    rates = {"lambda": ipm.growth_rate, "r0": ipm.net_reproductive_rate}
    p = outlook.scenario
    course = {} if all(one.is_growth for one in indicators) else outlook.expected(p.years)
    for one in indicators:
        if one.is_growth:
            yield rates[one.statistic](p)
        elif one.statistic == "cost" and (bill := bill_of(p)):
            yield bill.total(course)
        else:
            yield float(course[one.measure][one.censuses(p)].mean())
    yield float(any(one.is_growth for one in indicators) and outlook.below_allee_threshold())
