"""What Sobol indices have to say, and their figure."""

from collections.abc import Iterator
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from trout_ibm.inputs.cells import counted
from trout_ibm.model import Model
from trout_ibm.report import style
from trout_ibm.report.style import new_figure
from trout_ibm.report.text import capital
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.scenario.writing import spell
from trout_ibm.studies import levers
from trout_ibm.studies import wording as words
from trout_ibm.studies.sobol.calculation import Sensitivity

_ORDERS = {"first_order": "Alone (first order)", "total": "With interactions (total)"}


def view(found: Sensitivity) -> View:
    scenario, plan = found.scenario, found.folder.record["plan"]
    groups = found.table.groupby("indicator")
    labelled = [
        (one, words.label(one, scenario), groups.get_group(one.name)) for one in found.indicators
    ]
    usable = [(one, label, rows) for one, label, rows in labelled if not rows["problem"].iloc[0]]
    settings = (f"--{name} {value}" for name, value in plan.items())
    asked = (f"--indicator {one.name}" for one in found.indicators)
    caption = "The share of the variance that each key accounts for, with 95% intervals."
    return View(
        title=f"{scenario.name}: what is most worth measuring, on the {found.engine.upper()}",
        answer=[_answer(label, rows) for _, label, rows in labelled],
        tables=[*(_table(label, rows) for _, label, rows in usable), _distributions(found)],
        warnings=list(_warnings(found)),
        notes=list(_notes(found)),
        charts=[
            Chart(one.name, f"{label}. {caption}", partial(_figure, scenario, label, rows))
            for one, label, rows in usable or labelled
        ],
        scenarios=[scenario],
        simulated=f"{_sets(found):,} sets of values for "
        f"{counted(len(scenario.uncertainty.drawn_keys), 'uncertain rate')}, to see which of them "
        "makes the result uncertain.",
        sure=[
            "The ranking rests on the range assumed for each rate: a wider range raises that "
            "rate's share, and lowers the others'."
        ],
        method=_method(found),
        command=" ".join(
            ["trout-ibm sweep scenario.toml --sobol", *settings, *asked, "--out again"]
        ),
    )


def _sets(found: Sensitivity) -> int:
    return found.folder.record["plan"]["samples"] * (len(found.scenario.uncertainty.drawn_keys) + 2)


def _method(found: Sensitivity) -> str:
    scenario, plan = found.scenario, found.folder.record["plan"]
    model = "the integral projection model"
    if found.engine == "ibm":
        model = f"an individual-based model, with {plan['repeats']} replicates of each"
    drawn = "; ".join(
        f"{key} ({kind}, {values})" for key, kind, values in _distributions(found).rows
    )
    return (
        f"We estimated first-order and total Sobol indices from {_sets(found):,} sets of "
        f"parameters (seed {scenario.seed}) in {model}, with 95% bootstrap intervals. These were "
        f"varied independently: {drawn}."
    )


def _answer(label: str, rows: pd.DataFrame) -> str:
    top, others = rows.iloc[0], rows.iloc[1:]
    if top["problem"]:
        return f"{label} has no indices, because {top['problem']}."
    rivals = " or ".join(others["key"][others["first_order_upper"] >= top["first_order_lower"]])
    doubt = f" {rivals} may matter as much: more samples would tell." if rivals else ""
    return (
        f"{label}: {top['key']} {'seems to matter' if rivals else 'matters'} most. Knowing it "
        f"exactly would remove {_share(top, 'first_order')} of the variance, on average.{doubt}"
    )


def _share(row: Any, order: str) -> str:
    return f"{row[order]:.0%} ({100 * row[f'{order}_lower']:.0f}-{row[f'{order}_upper']:.0%})"


def _table(label: str, rows: pd.DataFrame) -> Grid:
    cells = [(row["key"], *(_share(row, order) for order in _ORDERS)) for _, row in rows.iterrows()]
    return Grid(f"{label}: shares of the variance", ("Key", *_ORDERS.values()), cells, "", rows)


def _distributions(found: Sensitivity) -> Grid:
    rows = [
        (
            one.key,
            one.distribution,
            ", ".join(f"{name} = {spell(v)}" for name, v in one if isinstance(v, float)),
        )
        for one in found.scenario.uncertainty.parameter
    ]
    note = "The indices are only as good as these, and take the keys to be independent."
    return Grid("The assumed distributions", ("Key", "Distribution", "With"), rows, note)


def _warnings(found: Sensitivity) -> Iterator[str]:
    scenario = found.scenario
    yield from levers.cautions(scenario, scenario.uncertainty.drawn_keys)
    if found.engine == "ibm":
        yield from words.run_warnings(scenario, found.run())
    else:
        yield from words.ipm_warnings([scenario], found.indicators)


def _notes(found: Sensitivity) -> Iterator[str]:
    scenario, plan = found.scenario, found.folder.record["plan"]
    yield f"Brackets hold 95% bootstrap intervals, from {_sets(found):,} sets of parameters."
    if found.engine == "ibm":
        yield (
            f"Each set has {plan['repeats']} replicates. The variance is that of the sets' "
            f"expected results: chance within a set is taken out. {scenario.limits()}"
        )
    else:
        yield from words.ipm_notes(scenario, found.indicators)
    for name, reason in scenario.idle_keys().items():
        if name in scenario.uncertainty.drawn_keys:
            yield f"{name} has no effect, because {reason}."
    yield from words.remarks(scenario, [{}], draws=False)


def _figure(scenario: Model, label: str, rows: pd.DataFrame) -> Figure:
    figure, axes = new_figure(size=(5, 1.6 + 0.55 * len(rows)))
    places = np.arange(len(rows))
    for (order, name), shift, colour in zip(
        _ORDERS.items(), (-0.19, 0.19), (style.BLUE, style.ORANGE), strict=True
    ):
        axes.barh(places + shift, 100 * rows[order], 0.36, color=colour, label=name)
        ends = (100 * rows[f"{order}_{end}"] for end in ("lower", "upper"))
        axes.hlines(places + shift, *ends, color=style.BLACK, lw=1.2)
    axes.set_yticks(
        places, [fill(capital(scenario.account().words(key)), 22) for key in rows["key"]]
    )
    axes.set(title=fill(label, 34), xlabel="Share of the variance (%)", xlim=(0, 100))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
