"""What a charr run has to say. The sentences are in words.jinja."""

import math
from functools import partial
from typing import Any, cast

import pandas as pd

from trout_ibm.charr import figures
from trout_ibm.charr.account import CharrAccount
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.charr.tables import paired_change, shown_years, yearly_water
from trout_ibm.model import CONTROL
from trout_ibm.report import assumptions
from trout_ibm.report.trajectories import yearly
from trout_ibm.report.views import View
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Run

_SETTLING_YEARS = 50
_HEADLINES = ("biomass_kg", "yield_kg", "length_age4_cm")
_STOCK = ("biomass_kg", "length_age4_cm", "mean_age", "total", "mature", "recruits")
_CATCH = ("yield_kg", "catch_mean_age", "catch_immature_share")
_WATER = {
    "mean_celsius": "Water (°C)",
    "days_above_optimum": "Days above the optimum",
    "days_too_warm": "Days too warm to grow",
}


def view(results: Run) -> View:
    scenario, folder = cast(CharrScenario, results.scenario), results.store
    years = scenario.census_years
    # The starting fish are assumed, so a long run is judged from when they are gone.
    settled = years[_SETTLING_YEARS if scenario.years > _SETTLING_YEARS else 1]
    controls = folder.table(CONTROL)["replicate"].nunique() if folder.has(CONTROL) else 0
    effects = {name: paired_change(results, name) for name in _HEADLINES if controls}
    courses = {name: _means(results, name)[[settled, years[-1]]] for name in _HEADLINES}
    say = Words(
        "charr/words.jinja",
        scenario=scenario,
        replicates=len(results.replicates),
        controls=controls,
        effects={name: effect for name, effect in effects.items() if math.isfinite(effect[0])},
        settled=settled,
        courses={
            name: (before, after)
            for name, (before, after) in courses.items()
            if settled < years[-1] and before > 0 and math.isfinite(after)
        },
        extinction=results.risk.iloc[-1],
        remarks=assumptions.remarks(scenario),
    )
    title = CharrAccount(scenario).title() or scenario.name
    charts = [
        say.chart("stock", partial(figures.through_time, results, _STOCK), title=title),
        say.chart("catch", partial(figures.through_time, results, _CATCH), title=title),
        say.chart("ages", partial(figures.ages, results, scenario)),
        say.chart("water", partial(figures.water, scenario)),
    ]
    columns = {str(year): partial(_alike, str(year)) for year in shown_years(scenario)}
    return say.view(
        tables=[
            say.grid("means", _table(results, scenario), {"Quantity": "{quantity}", **columns})
        ],
        charts=[chart for chart in charts if scenario.fished or chart.name != "catch"],
    )


def _means(results: Run, measure: str) -> pd.Series:
    return yearly(results, measure).set_index("year")["mean"]


def _table(results: Run, scenario: CharrScenario) -> pd.DataFrame:
    """A row for each quantity, and a column for each of a few years."""
    shown = (one for one in scenario.measures if scenario.fished or one.name not in _CATCH)
    means = {measure.label: _means(results, measure.name) for measure in shown}
    table = yearly_water(scenario).assign(**means).loc[shown_years(scenario)]
    return table.rename(index=str, columns=_WATER).T.reset_index(names="quantity")


def _alike(year: str, row: dict[str, Any]) -> str:
    """With the decimals that give the row's largest value three digits."""
    values = pd.Series(row).drop("quantity").astype(float).dropna()
    decimals = 2 - math.floor(math.log10(values.max())) if (values % 1).any() else 0
    return f"{row[year]:,.{min(max(decimals, 0), 2)}f}" if year in values else "-"
