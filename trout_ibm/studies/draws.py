"""The parameter draws that the IPM answers over."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from trout_ibm.model import Draw, Model
from trout_ibm.runs.seeds import Trials
from trout_ibm.studies.indicators import Indicator

Kind = TypeVar("Kind", bound=Model)

MOST, MANY, FEW = 500, 200, 100
_SMALL_GRID = 25


def all_of(scenario: Model) -> list[int]:
    """Each row of a table once, or as many draws of the distributions as a run would begin with."""
    uncertainty = scenario.uncertainty
    if not uncertainty.drawn_keys:
        return []
    rows = len(uncertainty.draws.rows)
    return _evenly(range(max(rows, MOST) if uncertainty.parameter else rows), MOST)


def matter(scenario: Model, indicators: Sequence[Indicator]) -> bool:
    """Whether the IPM's indicators can differ between draws."""
    only_growth = all(one.is_growth for one in indicators)
    keys = scenario.uncertainty.drawn_keys
    return len(all_of(scenario)) > 1 and (
        not only_growth or any(map(scenario.enters_growth_rate, keys))
    )


def for_study(scenario: Model, indicators: Sequence[Indicator], points: int) -> list[int]:
    """Those that each of so many points can afford. A projection takes as long as 15 λs."""
    quick = points <= _SMALL_GRID and all(one.is_growth for one in indicators)
    every, count = all_of(scenario) if matter(scenario, indicators) else [], MANY if quick else FEW
    if len(every) <= count:
        return every
    with threadpool_limits(1):
        return by_rank(every, [p.growth_rate() for p, _ in each(scenario, every)], count)


def by_rank(numbers: Sequence[int], rates: Sequence[float], count: int) -> list[int]:
    """Draws evenly spaced in the order of their λ, which keeps the tails better than chance."""
    order = np.argsort(np.round(rates, 9), kind="stable")
    return sorted(_evenly([numbers[place] for place in order], count))


def each(scenario: Kind, chosen: Sequence[int]) -> Iterator[tuple[Kind, Draw | None]]:
    """The scenario as each of these draws has it, or with none as it is."""
    if not chosen:
        yield scenario, None
        return
    central, trials = scenario.roughly(), Trials(scenario, in_order=True)
    for number in chosen:
        trial = trials[number * scenario.uncertainty.nested.per_draw]
        draw = Draw(central, trial.row)
        yield central.as_drawn(trial.drawn).settled(draw), draw


def _evenly(items: Sequence[int], count: int) -> list[int]:
    count = min(count, len(items))
    return [items[int((place + 0.5) * len(items) / count)] for place in range(count)]
