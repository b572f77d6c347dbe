"""Which of the IBM and the IPM answers, and the IPM's numbers. The IBM's are in samples.py."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ipm_reference.parameters import InputError
from trout_ibm.model import bill_of
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.machine import one_blas_thread
from trout_ibm.runs.simulate import prepare
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import draws
from trout_ibm.studies.estimates import Spread
from trout_ibm.studies.indicators import GROWTH, Indicator
from trout_ibm.studies.levers import Point, blaming
from trout_ibm.trout.outlook import Outlook, beyond_ipm

Rows = list[list[float]]  # for each draw: the indicators, and 1 if below the Allee threshold


def choose(
    engine: str | None, scenario: Scenario, indicators: Sequence[Indicator], varied: Iterable[str]
) -> str:
    """The engine asked for, or else the IPM wherever it can vary these keys and give these."""
    if engine not in (None, "ipm", "ibm"):
        raise InputError(f'engine = {engine!r} must be "ipm" or "ibm".')
    obstacles = [*_obstacles(scenario, indicators), *filter(None, map(beyond_ipm, varied))]
    if engine == "ipm" and obstacles:
        aims = ", or leave the objectives out with --set objective=[]" if scenario.objective else ""
        raise InputError(f"{obstacles[0]} Use --engine ibm{aims}.")
    return engine or ("ibm" if obstacles else "ipm")


def check(
    engine: str,
    scenario: Scenario,
    points: Sequence[Point],
    indicators: Sequence[Indicator],
    compute: Compute,
) -> None:
    """Raise every refusal that these points could meet, before any work."""
    for point in points:
        with blaming(point):
            changed = scenario.replace(point)
            for one in indicators:
                one.censuses(changed)
                if switch := changed.switch_for(one.measure):
                    raise InputError(f"{one.name} needs {switch}.")
            if engine == "ibm":
                prepare(changed, compute)
            elif not all(one.is_growth for one in indicators):
                Outlook(changed).expected(0)


def announcement(
    engine: str, scenario: Scenario, asked: Sequence[Indicator], points: int, each: int
) -> str:
    """What will run, and why that is the IBM where the IPM cannot serve."""
    if engine == "ipm":
        return f"Computing {points:,} points on the IPM."
    work = f"Simulating {points * each:,} replicates on the IBM, {each:,} for each point."
    return " ".join([*_obstacles(scenario, asked)[:1], work])


def project(
    scenario: Scenario, indicators: Sequence[Indicator], chosen: Sequence[int] = ()
) -> Rows:
    """On the IPM, over the `chosen` draws or else at the central values."""
    return [list(_numbers(outlook, indicators)) for outlook in draws.each(scenario, chosen)]


def spreads(rows: Rows, indicators: Sequence[Indicator]) -> dict[Indicator, Spread]:
    *columns, too_few = np.array(rows, float).T
    return {
        one: Spread(values, (too_few > 0) & one.is_growth)
        for one, values in zip(indicators, columns, strict=True)
    }


def spread_of(scenario: Scenario, indicator: Indicator, *, drawn: bool = True) -> Spread:
    """On the IPM, over all the draws, or else at the central values."""
    chosen = draws.all_of(scenario) if drawn and draws.matter(scenario, [indicator]) else []
    with one_blas_thread():
        return spreads(project(scenario, [indicator], chosen), [indicator])[indicator]


def _numbers(outlook: Outlook, indicators: Sequence[Indicator]) -> Iterator[float]:
    p = outlook.scenario
    course = {} if all(one.is_growth for one in indicators) else outlook.expected(p.years)
    for one in indicators:
        if one.is_growth:
            yield (
                outlook.growth_rate()
                if one.statistic == "lambda"
                else outlook.net_reproductive_rate()
            )
        elif one.statistic == "cost" and (bill := bill_of(p)):
            yield bill.total(course)
        else:
            yield float(course[one.measure][one.censuses(p)].mean())
    yield float(any(one.is_growth for one in indicators) and outlook.below_allee_threshold())


def _obstacles(scenario: Scenario, indicators: Sequence[Indicator]) -> list[str]:
    if not scenario.ipm_measures:
        if own := getattr(scenario, "own_rate", ()):
            return [one.beyond_the_ipm for one in own if one.beyond_the_ipm]
        return [f"{scenario.name} is a {scenario.model} scenario, and only trout have an IPM."]
    return [
        f"The IPM follows expected numbers, and cannot give {one.name}."
        for one in indicators
        if one.median
        or one.statistic not in (*GROWTH, "final", "mean", "cost")
        or one.measure not in ("", *scenario.ipm_measures)
    ]
