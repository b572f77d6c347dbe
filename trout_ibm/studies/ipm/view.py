"""What the IPM's analysis has to say. The sentences are in words.jinja."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd

from ipm_reference.mesh import bin_width
from trout_ibm.report.hinge import hinge
from trout_ibm.report.marks import Axis, Panel, band, line
from trout_ibm.report.views import Grid, View
from trout_ibm.runs.seeds import Trials
from trout_ibm.studies.ipm.calculation import Analysis
from trout_ibm.studies.view import words_of
from trout_ibm.trout.report.account import TroutAccount

_MOST_AGES = 15
_LINES = {"total": "All, age 1 and up", "spawners": "Spawners"}
_STAGE_COLUMNS = {
    "stage": ("Stage", ""),
    "stable_share": ("Stable share", ".3%"),
    "length_mm": ("Mean mm", ".0f"),
    "reproductive_value": ("Reproductive value", ",.2f"),
    "equilibrium_wild": ("Equilibrium: wild", ",.1f"),
    "equilibrium_stocked": ("Equilibrium: stocked", ",.1f"),
}
_STREAM_COLUMNS = {
    "stream": ("Stream", ""),
    "lambda": ("λ alone", ".3f"),
    "r0": ("R0 alone", ".2f"),
    "spawners": ("Spawners at equilibrium", ",.1f"),
}
_AGE_COLUMNS = {
    "autumn": ("Age", ""),
    "length_mm": ("Mean mm", ".0f"),
    "alive": ("Alive, of one recruit", ".3g"),
    "smolts": ("Share of smolts", ".1%"),
    "first_spawners": ("Share of first spawners", ".1%"),
}
_HAZARD_COLUMNS = {
    "hazard": ("Hazard", ""),
    "lambda_sensitivity": ("Sensitivity of λ", "z.4f"),
    "lambda_elasticity": ("Elasticity of λ", "z.4f"),
    "equilibrium_wild_elasticity": ("Of the wild equilibrium", "z.4f"),
    "equilibrium_stocked_elasticity": ("Of the stocked one", "z.4f"),
}


def view(found: Analysis) -> View:
    p, account = found.scenario, TroutAccount.of(found.scenario)
    rate, varying = found.growth_rate, found.stochastic_growth
    # Good and bad years cost each draw about what they cost the central values.
    cost = varying.rate / found.central_growth_rate if varying and varying.rate else 1
    typical = varying._replace(log_rate=math.log(cost * rate)) if varying and rate else None
    say = words_of(
        "ipm",
        p,
        found=found,
        bin_mm=bin_width(p),
        course=account.said("course", rate, typical),
        chance_in_all_years=found._chance_of(1 / cost),
    )
    header = ("Quantity", "Value", "Meaning")
    growth, life = ([row.split(" | ") for row in say.each(name)] for name in ("growth", "life"))
    parts = [_grid("Streams", found.streams, _STREAM_COLUMNS)] if p.stream else []
    parts += [
        _grid("Stages", _stages(found), _STAGE_COLUMNS),
        _grid("Hazards", _hazards(found), _HAZARD_COLUMNS)._replace(note=say("hazards_note")),
    ]
    periods = account.growth_by_period()
    trials, per_draw = Trials(p, in_order=True), p.uncertainty.nested.per_draw
    drawn = pd.DataFrame([trials[n * per_draw].drawn for n in found.draws.get("draw", ())])
    return say.view(
        hinge=hinge(p, "the median λ", found.draws.get("lambda", ()), drawn, "{:.3f}".format),
        tables=[
            Grid("Growth", header, growth, say("growth_note")),
            *parts,
            *([Grid("λ in each period", ("When", "λ"), periods)] if periods else []),
            Grid("The life of a wild cohort", header, life),
            _grid("Ages", _common_ages(found.ages), _AGE_COLUMNS),
        ],
        in_terminal=2 if p.stream else 3,
        warnings=account.doubts("of_the_plan"),
        charts=[say.chart("projection", partial(_figure, found))],
        scenarios=[p],
    )


def _common_ages(ages: pd.DataFrame) -> pd.DataFrame:
    """Up to the age by which nearly all that ever spawn have begun."""
    shares = {
        name: ages[name] / ages[name].sum() for name in ("smolts", "first_spawners") if name in ages
    }
    late = shares["first_spawners"].cumsum().shift(2) > 0.95
    return ages.assign(**shares, autumn=[f"{age - 1}+" for age in ages.age])[~late].head(_MOST_AGES)


def _stages(found: Analysis) -> pd.DataFrame:
    states, table = found.scenario.states, found.stages
    named = zip(states.in_files, states.stages, strict=True)
    table = table.assign(stage=table.stage.map({name: x.noun for name, x in named if x.occurs}))
    unstocked = [name for name in table.filter(like="stocked") if not table[name].any()]
    return table.dropna(subset="stage").drop(columns=unstocked)


def _hazards(found: Analysis) -> pd.DataFrame:
    """A river without a dam has nothing above or below."""
    p, table = found.scenario, found.hazards
    if not (p.dam or p.stream):
        table = table[~table.hazard.str.endswith(("_above", "dam"))].replace(
            "_below$", "", regex=True
        )
    return table.replace({"_(above|below)$": r" \1 the dam"}, regex=True).replace(
        "_", " ", regex=True
    )


def _grid(title: str, frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> Grid:
    cells = {head: f"{{{name}:{spec}}}" for name, (head, spec) in columns.items() if name in frame}
    return Grid.of(title, frame, cells)


def _figure(found: Analysis) -> Iterator[Panel]:
    if found.draws.empty:
        rows = found.projection
        marks = [line(rows.year, rows[name], label) for name, label in _LINES.items()]
    else:
        rows = found.projection_range[found.projection_range.measure.isin(_LINES)]
        labels = rows.measure.map(_LINES)
        marks = [
            band(rows.year, rows["lower"], rows["upper"], labels, part="95% of draws"),
            line(rows.year, rows["median"], labels, part="median"),
        ]
    yield Panel(marks, Axis("Year"), Axis("Females", scale="count"))
