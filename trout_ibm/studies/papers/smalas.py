"""Smalås et al. 2020: Arctic charr in two climates, at five levels of fishing."""

from collections.abc import Iterator
from itertools import pairwise, product

import pandas as pd

from trout_ibm.catalogue import as_kind, load
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.charr.view import pooled_by_age, yearly_water
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.simulate import simulate
from trout_ibm.studies.papers.claims import Claim, Effort, Tables, say, stacked
from trout_ibm.studies.papers.smalas_printed import FISHING, LABELS, PRINTED, RCP45, RCP85, Means
from trout_ibm.studies.run import Result


def tables(effort: Effort) -> Tables:
    summaries, ages = {}, {}
    for (climate, label), fishing in product(LABELS.items(), FISHING):
        effort.tell(f"{label}, F = {fishing:g}")
        scenario = load(climate, {"fishing.mortality": fishing, "replicates": effort.replicates})
        results = Result(simulate(scenario, compute=Compute(effort.threads, progress=False)))
        summaries[label, fishing], ages[label, fishing] = results.summary, pooled_by_age(results)
    cases = "climate", "fishing_mortality"
    return {"summary": stacked(summaries, *cases), "ages": stacked(ages, *cases)}


def claims(tables: Tables) -> Iterator[Claim]:
    cases = ["climate", "fishing_mortality", "year"]
    yearly = tables["summary"].pivot(index=cases, columns="measure", values="mean")
    water = {climate: yearly_water(as_kind(climate, CharrScenario)) for climate in LABELS}

    def means(climate: str, fishing: float) -> pd.DataFrame:
        return yearly.loc[LABELS[climate], fishing].join(water[climate])

    for printed in sorted(PRINTED, key=lambda one: one.use != "fit"):
        ours = printed.ours(means)
        unit = {"%": "%", "ratio": ""}.get(printed.unit, f" {printed.unit}")
        spelt = f"{printed.value:g}{unit}", f"{ours:.{1 if unit else 2}f}{unit}"
        agrees = abs(ours - printed.value) <= printed.tolerance
        where = printed.use.capitalize()
        yield Claim(where, printed.what, *spelt, agrees, say("not_theirs"), printed.note)
    yield from _trends(means)


def _trends(means: Means) -> Iterator[Claim]:
    def by_year(measure: str, fishing: float) -> list[float]:
        return list(means(RCP85, fishing)[measure][[2000, 2050, 2100]])

    def since_2000(measure: str, fishing: float) -> list[float]:
        return by_year(measure, fishing)[::2]

    def in_2100(measure: str, levels: tuple[float, ...]) -> list[float]:
        return [by_year(measure, fishing)[-1] for fishing in levels]

    biomass = [since_2000("biomass_kg", fishing) for fishing in FISHING]
    gains = [after / before for before, after in biomass]
    leads = [
        means(RCP85, f)["biomass_kg"][2100] / means(RCP45, f)["biomass_kg"][2100] for f in FISHING
    ]
    for quantity, paper, ours in (
        ("Unfished biomass, 2000 to 2050 to 2100", "rises", by_year("biomass_kg", 0)),
        ("Biomass gain by 2100, from F = 0 to 0.5", "falls", gains),
        ("Lead in biomass over RCP4.5, from F = 0 to 0.5", "falls", leads),
        ("Yield in 2100, from F = 0.1 to 0.5", "falls", in_2100("yield_kg", FISHING[1:])),
        ("Mean age in 2100, from F = 0 to 0.5", "falls", in_2100("mean_age", FISHING)),
        ("Mean age with warming, F = 0.2", "falls", by_year("mean_age", 0.2)),
        ("Age of the catch with warming, F = 0.2", "falls", by_year("catch_mean_age", 0.2)),
        ("Immature share with warming, F = 0.2", "rises", by_year("catch_immature_share", 0.2)),
        ("Mature fish, 2000 to 2100, F = 0.1", "rises", since_2000("mature", 0.1)),
        ("Recruits, 2000 to 2100, F = 0.1", "rises", since_2000("recruits", 0.1)),
        ("Mature fish, 2000 to 2100, F = 0.3", "falls", since_2000("mature", 0.3)),
        ("Recruits, 2000 to 2100, F = 0.3", "falls", since_2000("recruits", 0.3)),
    ):
        trend = _direction(ours)
        yield Claim("Trend", f"{quantity}, RCP8.5", paper, trend, trend == paper, say("not_theirs"))


def _direction(values: list[float]) -> str:
    steps = {"rises" if after > before else "falls" for before, after in pairwise(values)}
    return steps.pop() if len(steps) == 1 else "mixed"
