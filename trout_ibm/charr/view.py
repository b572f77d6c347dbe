"""What a charr run has to say. The sentences are in words.jinja."""

import math
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from trout_ibm.charr import figures
from trout_ibm.charr.account import CharrAccount
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.charr.tables import shown_years, yearly_water
from trout_ibm.report.control import controls, effects
from trout_ibm.report.hinge import hinge
from trout_ibm.report.trajectories import yearly
from trout_ibm.report.views import Grid, View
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
    title = CharrAccount(scenario).title()
    charts = [
        say.chart("stock", partial(figures.through_time, results, _STOCK), title=title),
        say.chart("catch", partial(figures.through_time, results, _CATCH), title=title),
        say.chart("ages", partial(figures.ages, results, scenario)),
        say.chart("water", partial(figures.water, scenario)),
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
        tables=[
            _grid(say, name, table.reindex(shown_years(scenario))) for name, table in tables.items()
        ],
        charts=[chart for chart in charts if scenario.fished or chart.name != "catch"],
        scenarios=[scenario],
    )


def _means(results: Run, measure: str) -> pd.Series:
    return yearly(results, measure).set_index("year")["mean"]


def _grid(say: Words, name: str, by_year: pd.DataFrame) -> Grid:
    """A row for each quantity, and a column for each year."""
    table = by_year.rename(index=str).T
    columns = {year: partial(_alike, year) for year in table}
    return say.grid(
        name, table.reset_index(names="quantity"), {"Quantity": "{quantity}", **columns}
    )


def _alike(year: str, row: dict[str, Any]) -> str:
    """With the decimals that give the row's largest value three digits."""
    values = pd.Series(row).drop("quantity").astype(float).dropna()
    decimals = 2 - math.floor(math.log10(values.max())) if (values % 1).any() else 0
    return f"{row[year]:,.{min(max(decimals, 0), 2)}f}" if year in values else "-"
