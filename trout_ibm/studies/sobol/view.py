"""What Sobol indices have to say, and their figure. The sentences are in words.jinja."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from trout_ibm.report.account import account_of
from trout_ibm.report.marks import BLACK, Axis, Panel, bars, interval
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Run
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies.indicators import Indicator, chosen
from trout_ibm.studies.view import ipm_warnings, remarks, words_of

_ORDERS = {"first_order": "Alone (first order)", "total": "With interactions (total)"}


def view(scenario: Scenario, plan: Mapping[str, Any], table: pd.DataFrame, run: Run | None) -> View:
    indicators, keys = chosen(table.indicator.unique(), scenario), scenario.uncertainty.drawn_keys
    ranked = {one: table[table.indicator == one.name] for one in indicators}
    usable = {one: rows for one, rows in ranked.items() if not rows.problem.iloc[0]}
    say = words_of(
        "sobol",
        scenario,
        keys,
        plan=plan,
        sets=plan["samples"] * (len(keys) + 2),
        ranked={one: rows.to_dict("records") for one, rows in ranked.items()},
        own_warnings=account_of(scenario).warnings(run)
        if run
        else ipm_warnings([scenario], indicators),
        remarks=remarks(scenario, [{}], draws=False),
    )
    shares = {name: partial(say, "index", order) for order, name in _ORDERS.items()}
    tables = [
        Grid.of(say("shares_title", x), usable[x], {"Key": "{key}", **shares}) for x in usable
    ]
    assumed = [
        (x.key, x.distribution, say("parameters", x)) for x in scenario.uncertainty.parameter
    ]
    header = ("Key", "Distribution", "With")
    tables.append(Grid("The assumed distributions", header, assumed, say("distributions_note")))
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
