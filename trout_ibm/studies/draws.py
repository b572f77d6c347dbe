"""The parameter draws that the IPM answers over, and the table that keeps their results."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from trout_ibm.model import Draw, Model
from trout_ibm.runs.files import Folder
from trout_ibm.runs.seeds import Trials
from trout_ibm.studies.estimates import ALLEE, Spread
from trout_ibm.studies.indicators import Indicator

Kind = TypeVar("Kind", bound=Model)
Spreads = Mapping[str, Spread]  # by indicator

DRAWS = "draws"  # the table
MOST, MANY, FEW = 500, 200, 100
_SMALL_GRID = 25
_COLUMNS = ["point", "indicator", "value", ALLEE]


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
    return thinned(scenario, MANY if quick else FEW) if matter(scenario, indicators) else []


def thinned(scenario: Model, count: int) -> list[int]:
    if len(every := all_of(scenario)) <= count:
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


def keep(folder: Folder, points: Sequence[Spreads]) -> None:
    """Save a row for each point and draw."""
    rows = [
        (place, name, value, too_few)
        for place, spreads in enumerate(points)
        for name, one in spreads.items()
        for value, too_few in np.broadcast(one.values, one.too_few)
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    folder.keep({DRAWS: table}, csv=False)


def kept(folder: Folder) -> dict[str, list[Spread]]:
    """By indicator and point. Folders before format 3 have none."""
    found: dict[str, list[Spread]] = {}
    groups = folder.table(DRAWS).groupby(["indicator", "point"]) if folder.has(DRAWS) else ()
    for (name, _), rows in groups:
        spread = Spread(rows["value"].to_numpy(), rows[ALLEE].to_numpy())
        found.setdefault(str(name), []).append(spread)
    return found


def table(folder: Folder, points: pd.DataFrame) -> pd.DataFrame:
    """For users: each draw's values, beside the keys of its point."""
    rows = folder.table(DRAWS) if folder.has(DRAWS) else pd.DataFrame(columns=_COLUMNS)
    rows.insert(1, "draw", rows.groupby(["point", "indicator"]).cumcount())
    return points.iloc[rows.pop("point").astype(int)].reset_index(drop=True).join(rows)


def _evenly(items: Sequence[int], count: int) -> list[int]:
    count = min(count, len(items))
    return [items[int((place + 0.5) * len(items) / count)] for place in range(count)]
