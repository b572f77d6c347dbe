"""The deterministic answer for a scenario, and what it says. The sentences are in words.jinja."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ipm_reference.mesh import bin_width
from ipm_reference.parameters import ORIGINS
from trout_ibm.catalogue import ScenarioLike, as_kind
from trout_ibm.report.answer import Answer
from trout_ibm.report.hinge import hinge
from trout_ibm.report.marks import Axis, Panel, band, line
from trout_ibm.report.text import for_json
from trout_ibm.report.views import Grid, View
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.runs.seeds import Trials
from trout_ibm.runs.simulate import save_scenario
from trout_ibm.studies.ipm.calculation import Analysis
from trout_ibm.studies.view import words_of
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.outlook import Outlook
from trout_ibm.trout.report.account import TroutAccount

_TABLES = ("stages", "lengths", "ages", "hazards", "projection")
_OVER_DRAWS = ("draws", "equilibria", "projection_range")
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


class IpmResult(Analysis, Answer):
    """The IPM's results. Printing it gives a summary, and the tables are pandas data frames."""

    _kind = "ipm"
    scenario: TroutScenario  #: The scenario that was analysed.

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self.scenario = saved_scenario(folder, {"trout": TroutScenario})
        saved = filter(folder.has, (*_TABLES, *_OVER_DRAWS, "streams"))
        vars(self).update({name: folder.table(name) for name in saved})
        if folder.has("projection") and not folder.has("draws"):  # it was saved without draws
            vars(self)["draws"] = pd.DataFrame()

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, as `--json` prints it. What does not exist is None."""
        hazards, fish = self.hazards.set_index("hazard"), self.equilibrium
        growth, names = self.stochastic_growth, self.scenario.states.in_files
        counts = None if fish is None else pd.DataFrame(fish.counts, ORIGINS, names)[self._stages]
        said = self._view
        summary = {
            "scenario": self.scenario.name,
            "lambda": self.growth_rate,
            "r0": self.r0,
            **self._over_draws(),
            "below_allee_threshold": Outlook(self.scenario).below_allee_threshold(),
            "generation_time": self.generation_time,
            "damping_ratio": self.damping_ratio,
            "demographic_variance": self.demographic_variance,
            "stochastic_lambda": growth
            and {"lambda": growth.rate, "interval": list(growth.interval), **growth._asdict()},
            "life_history": {
                name: value
                for name, value in self.life_history._asdict().items()
                if name not in self.ages and not self.scenario.is_foreign(name)
            },
            "stable_stages": self.stages.set_index("stage").stable_share.to_dict(),
            "reproductive_values": self.stages.set_index("stage").reproductive_value.to_dict(),
            "equilibrium": counts if counts is None else counts.sum().to_dict(),
            "equilibrium_by_origin": counts if counts is None else counts.to_dict("index"),
        }
        if self.scenario.stream:
            summary["streams"] = self.streams.set_index("stream").to_dict("index")
        for kind, plural in (("sensitivity", "sensitivities"), ("elasticity", "elasticities")):
            summary[plural] = hazards[f"lambda_{kind}"].to_dict()
            by_origin = {o: hazards.get(f"equilibrium_{o}_{kind}") for o in ORIGINS}
            known = {o: column.to_dict() for o, column in by_origin.items() if column is not None}
            summary[f"equilibrium_{plural}"] = known or None
        return for_json(summary | {"notes": [*said.caveats, *said.notes, *said.remarks]})

    def _over_draws(self) -> dict[str, Any]:
        if self.draws.empty:
            return dict.fromkeys(("lower", "upper", "chance", "draws"))
        rate, r0 = (self._spread(name).estimate for name in ("lambda", "r0"))
        settled = self._equilibrium_range
        return {
            "lower": rate.lower,
            "upper": rate.upper,
            "chance": self.chance,
            "draws": len(self.draws),
            "r0_lower": r0.lower,
            "r0_upper": r0.upper,
            "central_lambda": self.central_growth_rate,
            "central_r0": self.central_r0,
            "equilibrium_over_draws": {name: one._asdict() for name, one in settled.items()},
        }

    def save(self, out: str | Path, *, overwrite: bool = False) -> None:
        """Write the scenario, the report, and each of the tables."""
        Folder.check_free(out, overwrite=overwrite, inputs=self._folder.inputs)
        tables = {name: getattr(self, name) for name in _TABLES}
        tables |= {name: getattr(self, name) for name in _OVER_DRAWS if len(self.draws)}
        tables |= {"streams": self.streams} if self.scenario.stream else {}
        with Folder.claim(out, "ipm", overwrite=overwrite, inputs=self._folder.inputs) as folder:
            save_scenario(self.scenario, folder)
            folder.keep(tables)
        self._folder = folder
        self._write_report()

    def _describe(self) -> View:
        return view(self)


def ipm(scenario: ScenarioLike = "hunder") -> IpmResult:
    """Analyse a trout `scenario` with the integral projection model."""
    trout = as_kind(scenario, TroutScenario)
    with Folder.claim(None, "ipm", inputs=trout.inputs) as folder:
        save_scenario(trout, folder)
    result = IpmResult(folder)
    _ = result.equilibrium  # which refuses density dependence that has no reference
    return result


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
    shares = ages.filter(["smolts", "first_spawners"]).apply(lambda fish: fish / fish.sum())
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
        table = table[~table.hazard.str.endswith(("_above", "dam"))]
    side = r" \1 the dam" if p.dam or p.stream else ""
    return table.replace("_(above|below)$", side, regex=True).replace("_", " ", regex=True)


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
