"""The figures of Nater et al. 2021."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from trout_ibm.report.marks import BLACK, COLOURS, Axis, Mark, Panel, bars, level, line
from trout_ibm.studies.papers.nater import MITIGATIONS, PENALTY, STOCKED_YEARS
from trout_ibm.studies.papers.shared import LAMBDA, Figures, Tables, per_mm, surface_panel

_LABELS: dict[Any, str] = {
    1.0: "No penalty",
    1.5: "Penalty 1.5",
    2.0: "Penalty 2",
    "current": "Current harvest",
    "none": "No harvest",
    "min 500": "Minimum 500 mm",
    "max 700": "Maximum 700 mm",
    "slot 500-700": "Slot 500-700 mm",
    "total": "Females",
    "large": "Females of 500 mm and up",
    "recruitment.early_survival": "Survival from egg to age 1",
    "mortality.juvenile.survival": "Juvenile survival at 157 mm",
    "mortality.dam.survival": "Dam survival at 250 mm",
    "mortality.subadult.hazard": "Subadult hazard at 437 mm (1/year)",
    "mortality.juvenile.slope": "Juvenile slope (range assumed)",
    "mortality.dam.slope": "Dam slope (range assumed)",
    "mortality.subadult.slope": "Subadult slope (range assumed)",
}
# Nater's six stages, as patterns of our eight.
_SIX_STAGES = {
    "Juveniles above the dam": "juveniles_above",
    "Juveniles below the dam": "juveniles_below",
    "Subadults": "subadults",
    "Spawners above the dam": "spawners_above",
    "Spawners below the dam": "spawners_below",
    "Resting": "resting",
}
_IN_THE_RIVER, _IN_THE_LAKE = Axis("Length (mm)", 0, 400), Axis("Length (mm)", 200, 1100)


def figures(tables: Tables) -> Figures:
    runs, effects = tables["projections"], tables["sensitivities"]
    effects = effects.assign(hazard=effects.hazard.str.replace("_", ", ").str.capitalize())
    lengths, compensated = tables["distributions"].query(f"{PENALTY} == 1"), tables["compensation"]
    both = compensated.query("density_dependence != 'early' and strength == 0.75")
    grids, cells = tables["mitigation_grids"], tables["early_and_juvenile_survival"]
    dam, smolts_safe, below = (grids[grids.other == name] for name in MITIGATIONS)
    x, y = "Survival from egg to age 1 (%)", "Juvenile survival at 157 mm (%)"
    return {
        "2": lambda: [_course(runs.query("harvest == 'current' and year <= 100"), PENALTY)],
        "3": partial(_effects, effects, "sensitivity"),
        "4": partial(_rules, runs.query(f"{PENALTY} == 1"), lengths),
        "s1_2": partial(_stable_lengths, lengths.query("harvest == 'current'")),
        "s1_3": partial(_effects_by_origin, effects.query("of == 'equilibrium'")),
        "s1_4": partial(_effects, effects, "elasticity"),
        "s1_5": partial(_by_penalty, runs.query(f"{PENALTY} > 1"), "total", log=True),
        "5": lambda: [
            *_cuts(dam.query(f"{PENALTY} == 1"), "a. Spawners passing the dam"),
            *_cuts(below.query(f"{PENALTY} == 1"), "b. Spawners below the dam"),
        ],
        "s1_6": partial(_cuts, dam),
        "s1_7": partial(_cuts, smolts_safe),
        "s1_8": partial(_cuts, below),
        "s3_2": partial(_literature, tables["literature_values"]),
        "s3_3": lambda: [surface_panel(cells, _LABELS[1], early_survival=x, juvenile_survival=y)],
        "s5_1": partial(_strengths, compensated.query(f"{PENALTY} == 1 and harvest == 'current'")),
        "s5_2": partial(_by_penalty, both.query(f"{PENALTY} == 1"), "total", "large"),
        "s5_3": partial(_by_penalty, both, "total"),
    }


def _course(runs: pd.DataFrame, by: str, measure: str = "total", *, log: bool = False) -> Panel:
    return _through_time([line(runs.year, runs[measure], runs[by].map(_LABELS))], measure, log=log)


def _through_time(lines: list[Mark], measure: str, *, log: bool = False) -> Panel:
    up = Axis(_LABELS[measure], 1, scale="log") if log else Axis(_LABELS[measure], 0)
    across = Axis(f"Year (stocking ends in {STOCKED_YEARS})")
    return Panel([*lines, level(x=STOCKED_YEARS, dashes=":")], across, up)


def _by_penalty(runs: pd.DataFrame, *measures: str, log: bool = False) -> Iterator[Panel]:
    for penalty, rows in runs.groupby(PENALTY):
        for measure in measures:
            yield _course(rows, "harvest", measure, log=log)._replace(title=_LABELS[penalty])


def _strengths(runs: pd.DataFrame) -> Iterator[Panel]:
    colours = dict(zip(runs.strength.unique(), COLOURS, strict=False))
    for measure in ("total", "large"):
        lines = []
        for (strength, stages), run in runs.groupby(["strength", "density_dependence"]):
            look: Any = {"colour": colours[strength], "dashes": "--" if stages == "early" else "-"}
            lines.append(line(run.year, run[measure], f"Strength {strength:g}, {stages}", **look))
        yield _through_time(lines, measure)


def _rules(runs: pd.DataFrame, lengths: pd.DataFrame) -> Iterator[Panel]:
    yield _course(runs, "harvest", log=True)._replace(title="a. All fish")
    for stage in ("subadults", "spawners", "resting"):
        lines = [
            line(fish.length_mm, per_mm(fish, stage, stage), _LABELS[rule])
            for rule, fish in lengths.query("not stocking").groupby("harvest", sort=False)
        ]
        fish = lengths.query("stocking")
        stocked = per_mm(fish, stage, stage)
        lines.append(line(fish.length_mm, stocked, "With stocking", colour=BLACK, dashes="--"))
        yield Panel(lines, _IN_THE_LAKE, Axis("Share (% per mm)"), f"b. {stage.capitalize()}")


def _stable_lengths(lengths: pd.DataFrame) -> Iterator[Panel]:
    series = lengths.stocking.map({True: "With stocking", False: "Without, same total"})
    for title, stages in _SIX_STAGES.items():
        across = _IN_THE_RIVER if "juveniles" in stages else _IN_THE_LAKE
        lines = line(lengths.length_mm, per_mm(lengths, stages), series)
        yield Panel([lines], across, Axis("Females per mm"), title)


def _effects(table: pd.DataFrame, kind: str) -> Iterator[Panel]:
    titles = {"equilibrium": "a. Equilibrium with stocking", "lambda": "b. λ without stocking"}
    summed = table.groupby(["of", PENALTY, "hazard"], as_index=False, sort=False)[kind].sum()
    for of, title in titles.items():
        rows = summed[summed["of"] == of]
        effect = "relative sensitivity" if (of, kind) == ("equilibrium", "sensitivity") else kind
        marks = [bars(rows[kind], rows.hazard, rows[PENALTY].map(_LABELS))]
        yield Panel(marks, Axis(f"{effect.capitalize()} to the hazard"), title=title)


def _effects_by_origin(table: pd.DataFrame) -> Iterator[Panel]:
    across = Axis("Relative sensitivity of the equilibrium", shared=True)
    for penalty, rows in table.groupby(PENALTY):
        marks = [bars(rows.sensitivity, rows.hazard, rows.origin.str.capitalize() + " fish")]
        yield Panel(marks, across, title=_LABELS[penalty])


def _literature(table: pd.DataFrame) -> Iterator[Panel]:
    for key, rows in table.groupby("key", sort=False):
        lines = line(rows.value, rows["lambda"], rows[PENALTY].map(_LABELS))
        chosen = level("Chosen value", x=rows.chosen.iloc[0])
        yield Panel([lines, chosen], Axis(_LABELS[key]), LAMBDA)


def _cuts(grids: pd.DataFrame, title: str = "") -> Iterator[Panel]:
    other, comma, besides = grids.other.iloc[0].partition(",")
    axes = {"harvest_cut": "Cut in harvest mortality (%)", "other_cut": f"Cut in {other} (%)"}
    for penalty, cells in grids.groupby(PENALTY):
        yield surface_panel(cells, (title or _LABELS[penalty]) + comma + besides, **axes)
