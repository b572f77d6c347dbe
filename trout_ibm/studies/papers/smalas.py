"""Smalås et al. 2020: Arctic charr in two climates, at five levels of fishing."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product
from typing import Any

import pandas as pd

from trout_ibm.catalogue import as_kind, load
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.charr.view import AGE_AXIS, pooled_by_age, yearly_water
from trout_ibm.report.marks import BLACK, BLUE, GREEN, ORANGE, VERMILION, Axis, Panel, band, line
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.simulate import simulate
from trout_ibm.studies.papers.shared import Claim, Effort, Figures, Tables, say, stacked
from trout_ibm.studies.papers.smalas_printed import FISHING, LABELS, PRINTED, RCP45, RCP85, Means
from trout_ibm.studies.run import Result

_COLOURS = dict(zip(FISHING, (BLACK, BLUE, GREEN, ORANGE, VERMILION), strict=True))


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
    def by_year(measure: str, fishing: float, climate: str = RCP85) -> list[float]:
        return list(means(climate, fishing)[measure][[2000, 2050, 2100]])

    def in_2100(measure: str, levels: tuple[float, ...]) -> list[float]:
        return [by_year(measure, fishing)[-1] for fishing in levels]

    biomass = {fishing: by_year("biomass_kg", fishing) for fishing in FISHING}
    gains = [kg[-1] / kg[0] for kg in biomass.values()]
    leads = [kg[-1] / by_year("biomass_kg", f, RCP45)[-1] for f, kg in biomass.items()]
    for quantity, paper, ours in (
        ("Unfished biomass, 2000 to 2050 to 2100", "rises", by_year("biomass_kg", 0)),
        ("Biomass gain by 2100, from F = 0 to 0.5", "falls", gains),
        ("Lead in biomass over RCP4.5, from F = 0 to 0.5", "falls", leads),
        ("Yield in 2100, from F = 0.1 to 0.5", "falls", in_2100("yield_kg", FISHING[1:])),
        ("Mean age in 2100, from F = 0 to 0.5", "falls", in_2100("mean_age", FISHING)),
        ("Mean age with warming, F = 0.2", "falls", by_year("mean_age", 0.2)),
        ("Age of the catch with warming, F = 0.2", "falls", by_year("catch_mean_age", 0.2)),
        ("Immature share with warming, F = 0.2", "rises", by_year("catch_immature_share", 0.2)),
        ("Mature fish, 2000 to 2100, F = 0.1", "rises", by_year("mature", 0.1)[::2]),
        ("Recruits, 2000 to 2100, F = 0.1", "rises", by_year("recruits", 0.1)[::2]),
        ("Mature fish, 2000 to 2100, F = 0.3", "falls", by_year("mature", 0.3)[::2]),
        ("Recruits, 2000 to 2100, F = 0.3", "falls", by_year("recruits", 0.3)[::2]),
    ):
        steps = {"rises" if after > before else "falls" for before, after in pairwise(ours)}
        trend = steps.pop() if len(steps) == 1 else "mixed"
        yield Claim("Trend", f"{quantity}, RCP8.5", paper, trend, trend == paper, say("not_theirs"))


def figures(tables: Tables) -> Figures:
    summary = tables["summary"].query("year >= 1953")
    ages = tables["ages"].query(f"age <= {AGE_AXIS.high} and year >= 2000")
    yields = summary.query("measure == 'yield_kg' and fishing_mortality > 0").groupby("climate")
    return {
        "2": partial(_lengths, ages.query("fishing_mortality == 0")),
        "3": lambda: [_through_time(summary.query("measure == 'biomass_kg'"), "Biomass (kg)")],
        "4": lambda: [
            _through_time(rows, "Yield (kg a year)", f"({letter}) {climate}")
            for letter, (climate, rows) in zip("ab", yields, strict=True)
        ],
        "5": partial(_age_shares, ages.query("climate == 'RCP8.5'")),
    }


def _lengths(ages: pd.DataFrame) -> Iterator[Panel]:
    for climate, rows in ages.groupby("climate"):
        lines = line(rows.age, rows.mean_length_cm, rows.year)
        yield Panel([lines], AGE_AXIS, Axis("Mean length (cm)", 0, 50), climate)


def _through_time(summary: pd.DataFrame, label: str, title: str = "") -> Panel:
    marks = []
    for (climate, fishing), rows in summary.groupby(["climate", "fishing_mortality"]):
        series, colour = f"F = {fishing:g}, {climate}", _COLOURS[fishing]
        look: Any = {"colour": colour, "dashes": "--" if climate == "RCP4.5" else "-"}
        marks.append(band(rows.year, rows.q025, rows.q975, series, colour=colour, opacity=0.12))
        marks.append(line(rows.year, rows["mean"], series, **look))
    return Panel(marks, Axis("Year", 1950, 2100), Axis(label, 0, shared=True), title)


def _age_shares(ages: pd.DataFrame) -> Iterator[Panel]:
    kinds = (("share_of_fish", "stock", "a", "b"), ("share_of_catch", "catch", "c", "d"))
    for column, name, left, right in kinds:
        up = Axis(f"Share of the {name}", 0, shared=True)
        rows = ages.query("fishing_mortality == 0.2")
        lines = line(rows.age, rows[column], rows.year)
        yield Panel([lines], AGE_AXIS, up, f"({left}) The {name} at F = 0.2")
        rows = ages.query("year == 2100").dropna(subset=column)
        lines = line(rows.age, rows[column], rows.fishing_mortality.map("F = {:g}".format))
        yield Panel([lines], AGE_AXIS, up, f"({right}) The {name} in 2100")
