"""What the reference points have to say. The sentences are in words.jinja."""

from functools import partial

import pandas as pd

from ipm_reference.reference_points import INTENSITY, RIVER_SHARE
from trout_ibm.report.hinge import hinge
from trout_ibm.report.views import Grid, View
from trout_ibm.runs.files import Folder
from trout_ibm.studies.estimates import Estimate
from trout_ibm.studies.reference.check import at_msy
from trout_ibm.studies.reference.figures import Figures
from trout_ibm.studies.view import words_of
from trout_ibm.trout.keys.scenario import TroutScenario

_TABLES = ("points", "check", "draws", "curves", "years")
_MAIN = ("unfished_spawners", "msy", "msy_spawners", "msy_harvest", "crash_harvest")


def view(scenario: TroutScenario, folder: Folder) -> View:
    points, check, draws, curves, years = map(folder.table, _TABLES)
    found, checked = (
        {name: Estimate(*fields[:3]) for name, *fields in table.to_numpy().tolist()}
        for table in (points, check)
    )
    lever, has_yield = folder.record["plan"]["harvest"], found["msy"].value > 0
    say = words_of(
        "reference",
        scenario,
        found=found,
        checked=checked,
        status=dict(zip(check["result"], check["status"], strict=True)),
        asked=at_msy(scenario),
        limit=folder.record["plan"]["risk"],
        harvest=lever,
        by_share=lever != INTENSITY,
        has_run=lever == RIVER_SHARE,
        draws=len(draws),
        failing=int((draws["unfished_spawners"] == 0).sum()),
        unlimited=int(draws["unfished_spawners"].isna().sum()),
        fitted=years["spawners"].tolist(),
        levels_off=curves["value"][curves["curve"] == "yield"].iloc[-1] > 0.95 * found["msy"].value,
    )
    figures = Figures(curves, years, found, say("rate_axis"))
    charts = [say.chart("recruitment", figures.recruitment)]
    if has_yield:
        charts.insert(0, say.chart("yield", figures.yields))
        charts += [say.chart("escapement", figures.chances), say.chart("kobe", figures.kobe)]

    def grid(title: str, rows: pd.DataFrame) -> Grid:
        columns = {
            "Point": lambda row: say("meaning_of", row["point"]),
            say("values_heading"): lambda row: say("ranged", row["point"], found[row["point"]]),
        }
        return Grid.of(title, rows, columns)

    known = points.dropna(subset="value")
    is_main = known["point"].isin(_MAIN)
    name, what = ("msy_harvest", "the MSY rate") if has_yield else ("r0", "R0")
    return say.view(
        hinge=hinge(scenario, what, draws[name], draws, partial(say, "spelt", name)),
        tables=[grid("Reference points", known[is_main])],
        more_tables=[grid("More reference points", known[~is_main])],
        charts=charts,
        scenarios=[scenario],
    )
