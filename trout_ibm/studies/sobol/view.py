"""What Sobol indices have to say, and their figure. The sentences are in words.jinja."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from trout_ibm.report.account import account_of
from trout_ibm.report.marks import BLACK, Axis, Panel, bars, interval
from trout_ibm.report.views import Cell, Chart, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Result
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies.indicators import Indicator, chosen
from trout_ibm.studies.view import words_of

_ORDERS = {"first_order": "Alone (first order)", "total": "With interactions (total)"}


def view(
    scenario: Scenario, plan: Mapping[str, Any], table: pd.DataFrame, run: Result | None
) -> View:
    indicators, keys = chosen(table.indicator.unique(), scenario), scenario.uncertainty.drawn_keys
    ranked = {one: table[table.indicator == one.name] for one in indicators}
    usable = {one: rows for one, rows in ranked.items() if not rows.problem.iloc[0]}
    projected = not all(one.is_growth for one in indicators)
    say = words_of(
        "sobol",
        scenario,
        keys,
        on_ibm=run is not None,
        plan=plan,
        lead=next(iter(usable or ranked)),
        sets=plan["samples"] * (len(keys) + 2),
        ranked={one: rows.to_dict("records") for one, rows in ranked.items()},
        own_warnings=account_of(scenario).warnings(run) if run or projected else [],
    )
    columns: dict[str, Cell] = {"Rate": lambda row: say("bar_label", row["key"])}
    columns |= {name: partial(say, "index", order) for order, name in _ORDERS.items()}
    tables = [Grid.of(say("shares_title", one), rows, columns) for one, rows in usable.items()]
    assumed = [(say("bar_label", x.key), say("assumed", x)) for x in scenario.uncertainty.parameter]
    tables.append(Grid("What was assumed of each", ("Rate", "Distribution"), assumed))
    height = 0.3 + 0.55 * len(keys)
    charts = [
        Chart(one.name, say("caption", one), partial(_figure, say, one, rows), height=height)
        for one, rows in (usable or ranked).items()
    ]
    return say.view(tables=tables, charts=charts, scenarios=[scenario])


def _figure(say: Words, indicator: Indicator, rows: pd.DataFrame) -> Iterator[Panel]:
    keys, marks = [say("bar_label", key) for key in rows.key], []
    for order, name in _ORDERS.items():
        index, lower, upper = (100 * rows[order + end] for end in ("", "_lower", "_upper"))
        marks += [bars(index, keys, name), interval(lower, upper, name, y=keys, colour=BLACK)]
    yield Panel(marks, Axis("Share of the variance (%)", 0, 100), title=say("label", indicator))
