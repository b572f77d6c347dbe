"""The best point of a grid among those that meet the objectives, tried again on fresh seeds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from trout_ibm.runs.compute import Compute
from trout_ibm.studies.estimates import Estimate, Finding, centre
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.levers import Point
from trout_ibm.studies.objectives import MET, UNCLEAR, overall
from trout_ibm.studies.samples import samples
from trout_ibm.studies.study import drop_other_runs, run_in
from trout_ibm.studies.sweep.calculation import Sweep

CONFIRMED = "confirmed"  # the table of the fresh estimates


@dataclass(frozen=True)
class Choice:
    """The best of many noisy points flatters itself, so on the IBM `fresh` is what counts."""

    sweep: Sweep
    place: int  # among the points
    fresh: dict[str, Estimate]  # by indicator

    @classmethod
    def saved(cls, sweep: Sweep) -> Self | None:
        if (place := pick(sweep)) is None:
            return None
        rows = sweep.folder.table(CONFIRMED).to_numpy().tolist() if sweep.engine == "ibm" else []
        return cls(sweep, place, {name: Estimate(*fields[:3]) for name, *fields in rows})

    @property
    def point(self) -> Point:
        return self.sweep.points[self.place]

    def finding(self, indicator: Indicator) -> Finding:
        return self.fresh.get(indicator.name) or self.sweep.findings(indicator)[self.place]

    @property
    def verdict(self) -> str:
        return overall(aim.verdict(self.finding(aim.indicator)) for aim in self.sweep.aims)

    def to_dict(self) -> dict[str, object]:
        found: dict[str, object] = {**self.point, "objectives": self.verdict}
        for one in judged_on(self.sweep):
            ends = (one.name, f"{one.name}_lower", f"{one.name}_upper")
            found |= dict(zip(ends, self.finding(one).estimate, strict=True))
        return found


def judged_on(sweep: Sweep) -> Sequence[Indicator]:
    return list(dict.fromkeys([sweep.indicators[0], *(aim.indicator for aim in sweep.aims)]))


def pick(sweep: Sweep) -> int | None:
    """Among the points that clearly meet all objectives, or failing that those that may."""
    if not sweep.folder.record.get("best"):
        return None
    goal = sweep.indicators[0]
    losses = [one.excess(0, sweep.less_is_better(goal)).value for one in sweep.findings(goal)]
    for wanted in (MET, UNCLEAR):
        fit = [i for i, one in enumerate(sweep.verdicts) if one == wanted and losses[i] < math.inf]
        if fit:
            return min(fit, key=losses.__getitem__)
    return None


def confirm(sweep: Sweep, compute: Compute) -> None:
    """Simulate the chosen point with the next seed, which shares nothing with the grid's."""
    place = pick(sweep) if sweep.engine == "ibm" else None
    fresh = [] if place is None else [len(sweep.points) + place + 1]
    drop_other_runs(sweep.folder, [*range(1, len(sweep.points) + 1), *fresh])
    if place is None:
        sweep.folder.discard([f"{CONFIRMED}.parquet"])
        return
    seed = (sweep.scenario.seed + 1) % 2**63
    scenario = sweep.scenario.replace({**sweep.points[place], "seed": seed})
    # Each point has its own folder, since --resume with other objectives may choose another.
    results = run_in(sweep.folder, fresh[0], scenario, compute)
    found = samples(scenario, results, sweep.indicators)
    rows = [(name, *centre(sample)) for name, sample in found.items()]
    table = pd.DataFrame(rows, columns=["indicator", *Estimate._fields])
    sweep.folder.keep({CONFIRMED: table}, csv=False)
