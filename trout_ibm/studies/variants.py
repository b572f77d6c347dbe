"""The scenarios that a study tried, what it found of each, and how that is kept in its folder."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pandas as pd

from trout_ibm.report.account import account_of
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import Run
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies.estimates import ALLEE, Estimate, Finding, Spread
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.levers import Point
from trout_ibm.studies.targets import Target, overall

ESTIMATES, DRAWS, DRAWN = "estimates", "draws", "drawn"  # the tables that a report is made from


@dataclass(eq=False)
class Variant:
    """A scenario, with the keys of a `point` set."""

    base: Scenario
    run: Run | None = None
    point: Point = field(default_factory=dict)
    label: str = ""  # what readers know it by, if not by its point
    simulated: dict[Indicator, Finding] = field(default_factory=dict)
    spreads: dict[Indicator, Spread] = field(default_factory=dict)  # each draw's own result

    @cached_property
    def scenario(self) -> Scenario:
        return self.base.replace(self.point) if self.point else self.base

    @cached_property
    def warnings(self) -> list[str]:
        """Of its run or projection. λ alone has none."""
        projected = self.run or not all(one.is_growth for one in self.spreads)
        return account_of(self.scenario).warnings(self.run) if projected else []

    def finding(self, indicator: Indicator) -> Finding:
        """What it is judged on: the IBM's estimate, or the IPM's draws."""
        return self.simulated.get(indicator) or self.spreads[indicator]

    def value(self, indicator: Indicator) -> float:
        return self.finding(indicator).estimate.value

    def verdict(self, aims: Iterable[Target]) -> str:
        """On all of them together."""
        return overall(aim.verdict(self.finding(aim.indicator)) for aim in aims)

    def columns(self, indicators: Iterable[Indicator]) -> dict[str, float]:
        """The estimates, as NAME_value, NAME_lower and NAME_upper."""
        found = {one.name: self.finding(one).estimate._asdict() for one in indicators}
        return {f"{name}_{part}": x for name in found for part, x in found[name].items()}


def worth_showing(variants: Sequence[Variant], one: Indicator) -> bool:
    """Whether it is anything but 0 somewhere. A catch is not, where nothing is fished."""
    return any(abs(variant.value(one)) > 0 for variant in variants)


def most_telling(variants: Sequence[Variant], risks: Iterable[Indicator]) -> Indicator:
    """The risk that differs most between them, or else the highest."""
    values = {one: [variant.value(one) for variant in variants] for one in risks}
    return max(values, key=lambda one: (np.ptp(values[one]), max(values[one])))


def draws_table(variants: Iterable[Variant], points: pd.DataFrame) -> pd.DataFrame:
    """Each draw's values, beside the columns of its variant."""
    rows = [
        (*point, number, indicator.name, *draw)
        for point, variant in zip(points.itertuples(index=False), variants, strict=True)
        for indicator, spread in variant.spreads.items()
        for number, draw in enumerate(np.broadcast(spread.values, spread.too_few))
    ]
    return pd.DataFrame(rows, columns=[*points, "draw", "indicator", "value", ALLEE])


def keep(
    folder: Folder, estimates: pd.DataFrame, variants: Sequence[Variant], drawn: pd.DataFrame | None
) -> None:
    draws = draws_table(variants, pd.DataFrame({"point": range(len(variants))}))
    folder.keep({ESTIMATES: estimates, DRAWS: draws}, csv=False)
    if drawn is None or drawn.empty:
        folder.discard([f"{DRAWN}.parquet"])
    else:
        folder.keep({DRAWN: drawn}, csv=False)


def drawn_in(folder: Folder) -> pd.DataFrame | None:
    """The keys of each draw that the IPM answered over."""
    return folder.table(DRAWN) if folder.has(DRAWN) else None


def kept(
    folder: Folder,
    scenario: Scenario,
    indicators: Sequence[Indicator],
    points: Iterable[Point],
    estimates: pd.DataFrame,
    runs: Iterable[float] = (),
) -> list[Variant]:
    """From the `columns` of each point, and the names of the runs of those that were simulated."""
    variants, named = [], {one.name: one for one in indicators}
    for point, row, run in zip_longest(points, estimates.to_dict("records"), runs):
        variants.append(variant := Variant(scenario, point=point))
        if run is not None:
            variant.run = Run(variant.scenario, folder.inner(f"runs/{run}"))
        for name, one in named.items():
            found = Estimate(*(row[f"{name}_{part}"] for part in Estimate._fields))
            if variant.run and not one.is_growth:
                variant.simulated[one] = found
            else:
                variant.spreads[one] = Spread(np.array([found.value]))
    draws = folder.table(DRAWS).groupby(["point", "indicator"]) if folder.has(DRAWS) else ()
    for (place, name), rows in draws:
        spread = Spread(rows["value"].to_numpy(), rows[ALLEE].to_numpy())
        variants[place].spreads[named[name]] = spread
    return variants
