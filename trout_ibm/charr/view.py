"""What a charr run has to say. The sentences are in words.jinja."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.model import CONTROL
from trout_ibm.report.account import account_of
from trout_ibm.report.hinge import hinge
from trout_ibm.report.marks import BLACK, Axis, Panel, level, line
from trout_ibm.report.trajectories import controls, effects, fan, year_axis, yearly
from trout_ibm.report.views import Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Result

AGE_AXIS = Axis("Age (years)", 0, 25)
_MOST_YEARS_SHOWN, _SETTLING_YEARS = 4, 50
_HEADLINES = ("biomass_kg", "yield_kg", "length_age4_cm")
_STOCK = ("biomass_kg", "length_age4_cm", "mean_age", "total", "mature", "recruits")
_CATCH = ("yield_kg", "catch_mean_age", "catch_immature_share")
_WATER = {
    "mean_celsius": "Water (°C)",
    "days_above_optimum": "Days above the optimum",
    "days_too_warm": "Days too warm to grow",
}


def yearly_water(scenario: CharrScenario) -> pd.DataFrame:
    """Each calendar year's mean temperature, and its days above the optimum and the maximum."""
    years, growth = scenario.census_years, scenario.growth
    rows = [
        (days.mean(), np.sum(days > growth.optimum_celsius), np.sum(days >= growth.max_celsius))
        for days in scenario.daily_celsius(years)
    ]
    columns = ["mean_celsius", "days_above_optimum", "days_too_warm"]
    return pd.DataFrame(rows, pd.Index(years, name="year"), columns)


def pooled_by_age(results: Result) -> pd.DataFrame:
    """A row per saved year and age, over all replicates: the mean length and the age shares."""
    ages = results.table("ages.parquet")
    ages["cm"] = ages["fish"] * ages["mean_length_cm"]
    sums = ages.groupby(["year", "age"])[["fish", "caught", "cm"]].sum()
    shares = sums / sums.groupby("year").transform("sum")
    pooled = sums[["fish"]].assign(mean_length_cm=sums["cm"] / sums["fish"])
    return pooled.assign(share_of_fish=shares.fish, share_of_catch=shares.caught).reset_index()


def shown_years(scenario: CharrScenario) -> list[int]:
    """Some of the years whose fish were saved by age, from the first to the last."""
    saved = scenario.saved_years
    every = math.ceil((len(saved) - 1) / (_MOST_YEARS_SHOWN - 1))
    return [*saved[:-1:every], saved[-1]]


def through_time(results: Result, measures: Iterable[str]) -> Iterator[Panel]:
    labels = {measure.name: measure.label for measure in results.measures}
    controlled = results.store.has(CONTROL)
    control = results.store.table(CONTROL).groupby("year").median() if controlled else None
    for name in measures:
        marks = fan(results, name, "Warming" if controlled else "")
        if control is not None:
            years = yearly(results, name).year
            medians = control[name][years]
            marks.append(line(years, medians, "No warming", colour=BLACK, dashes="--", weight=0.7))
        yield Panel(marks, year_axis(results), Axis(low=0), labels[name])


def ages(results: Result, scenario: CharrScenario) -> Iterator[Panel]:
    titles = {"mean_length_cm": "Mean length (cm)", "share_of_fish": "Share of the stock"}
    if scenario.fished:
        titles["share_of_catch"] = "Share of the catch"
    rows = pooled_by_age(results).query(f"age <= {AGE_AXIS.high}")
    rows = rows[rows.year.isin(shown_years(scenario)[1:])]
    for column, title in titles.items():
        yield Panel([line(rows.age, rows[column], rows.year)], AGE_AXIS, Axis(low=0), title)


def water(scenario: CharrScenario) -> Iterator[Panel]:
    kind = "Supplied" if scenario.temperature.series_years else "Synthetic"
    years = shown_years(scenario)[1:]
    daily = zip(years, scenario.daily_celsius(years), strict=True)
    marks = [line(range(1, len(days) + 1), days, year) for year, days in daily]
    marks.append(level("Optimum", y=scenario.growth.optimum_celsius, dashes=":"))
    yield Panel(marks, Axis("Day of the year", 1, 366), title=f"{kind} water temperature (°C)")
    means = yearly_water(scenario)["mean_celsius"]
    trend = line(means.index, means, colour=BLACK)
    yield Panel([trend], Axis("Year"), title="Mean of the year (°C)")


def view(results: Result) -> View:
    scenario = cast(CharrScenario, results.scenario)
    years = scenario.census_years
    # The starting fish are assumed, so a long run is judged from when they are gone.
    settled = years[_SETTLING_YEARS if scenario.years > _SETTLING_YEARS else 0]
    ends = {name: _means(results, name).reindex([settled, years[-1]]) for name in _HEADLINES}
    say = Words(
        "charr/words.jinja",
        scenario=scenario,
        replicates=len(results.replicates),
        controls=controls(results),
        effects=effects(results, list(_HEADLINES)),
        settled=settled,
        courses={name: list(x) for name, x in ends.items() if x.notna().all() and x.iloc[0]},
        biomass=yearly(results, "biomass_kg").iloc[-1],
        extinction=results.risk.iloc[-1],
    )
    title = account_of(scenario).title()
    charts = [
        say.chart("stock", partial(through_time, results, _STOCK), title=title),
        say.chart("catch", partial(through_time, results, _CATCH), title=title),
        say.chart("ages", partial(ages, results, scenario)),
        say.chart("water", partial(water, scenario)),
    ]
    shown = (one for one in scenario.measures if scenario.fished or one.name not in _CATCH)
    tables = {
        "means": pd.DataFrame({one.label: _means(results, one.name) for one in shown}),
        "water": yearly_water(scenario).rename(columns=_WATER),
    }
    biomass = np.concatenate([values[0, :, -1] for values in results.blocks(["biomass_kg"])])
    what = f"the median biomass (kg) in {years[-1]}"
    return say.view(
        title=title,
        hinge=hinge(scenario, what, biomass, results.replicates),
        tables=[_grid(say, name, x.reindex(shown_years(scenario))) for name, x in tables.items()],
        charts=[chart for chart in charts if scenario.fished or chart.name != "catch"],
        scenarios=[scenario],
    )


def _means(results: Result, measure: str) -> pd.Series:
    return yearly(results, measure).set_index("year")["mean"]


def _grid(say: Words, name: str, by_year: pd.DataFrame) -> Grid:
    """A row for each quantity, and a column for each year."""
    table = by_year.rename(index=str).T
    columns: dict[str, Any] = {"Quantity": "{quantity}"}
    columns |= {year: partial(_alike, year) for year in table}
    return say.grid(name, table.reset_index(names="quantity"), columns)


def _alike(year: str, row: dict[str, Any]) -> str:
    """With the decimals that give the row's largest value three digits."""
    values = pd.Series(row).drop("quantity").astype(float).dropna()
    decimals = 2 - math.floor(math.log10(values.max())) if (values % 1).any() else 0
    return f"{row[year]:,.{min(max(decimals, 0), 2)}f}" if year in values else "-"
