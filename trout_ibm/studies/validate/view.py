"""A validation's tables, and the IBM's values drawn over the IPM's. The rest is in words.jinja."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trout_ibm.report import marks as draw
from trout_ibm.report.marks import BLACK, GREY, VERMILION, Axis, Mark, Panel, line, points
from trout_ibm.report.text import capital
from trout_ibm.report.views import Cell, Chart, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.studies.validate import suite
from trout_ibm.trout.keys.scenario import TroutScenario

_YEAR = Axis("Year")
_MOST_LISTED, _MOST_STAGES = 15, 23  # disagreements in a table, and panels in a figure
_WIDEST_GAP = 8  # standard errors


def view(p: TroutScenario, checks: pd.DataFrame, tests: pd.DataFrame, record: Any) -> View:
    skipped = checks.verdict == suite.NOT_APPLICABLE
    made = _in_words(p, checks[~skipped])
    say = Words(
        "studies/validate/words.jinja",
        scenario=p,
        effort=record["effort"],
        set_aside=record["set_aside"],
        false_alarms=suite.FALSE_ALARMS,
        made=made,
        failed=made.check[made.verdict == suite.DISAGREES].tolist(),
        genetic=made.check.isin(suite.GENETIC_CHECKS).sum(),
        skipped=checks[skipped].groupby("note", sort=False).check.agg(list).to_dict(),
        unresolved=tests.check[tests.verdict == suite.UNRESOLVED].value_counts().to_dict(),
        rows_of=lambda check: tests[tests.check == check].to_dict("records"),
    )
    judged = {name: partial(say, name.lower()) for name in ("Verdict", "Tests", "p")}
    tables = [say.grid("checks", made, {"Check": "{check}", **judged, **_values(checks)})]
    if len(failed := tests[tests.verdict == suite.DISAGREES].sort_values("p_value", kind="stable")):
        # Each check's worst come first, so that one check cannot fill the list.
        turns = failed.groupby("check").cumcount().sort_values(kind="stable")
        shown = _in_words(p, failed.loc[turns.index[:_MOST_LISTED].sort_values()])
        note = say("more_disagreements", len(failed)) if len(failed) > len(shown) else ""
        tables.append(Grid.of("Disagreements", shown, {"Check": "{check}", **_values(shown)}, note))
    stable = _in_words(p, tests[tests.quantity.str.endswith((": share", ": mean length"))])
    more = [
        say.grid("designs", made[["check", "note"]], {"Check": "{check}", "Design": "{note}"}),
        say.grid("stable", stable, _values(stable)),
    ]
    labels = {x.name: x.label.split(" (")[0] for x in p.measures}
    labels = {name: capital(noun) for name, noun in _stages(p).items()} | labels
    charts = [
        say.chart(name, partial(panels, rows))
        for check, name, panels in (
            ("trajectories", "trajectories", partial(_numbers, labels)),
            ("stable distribution", "stable-lengths", partial(_stable_lengths, labels)),
            ("variance", "variance", partial(_variance, labels)),
            ("extinction", "extinction", _extinction),
            ("drift", "drift", _drift),
            ("Ford", "domestication", _domestication),
            ("same years", "same-years", partial(_numbers, labels)),
            ("large populations", "density-dependence", partial(_sizes, labels, say)),
        )
        if len(rows := tests[tests.check == check])
    ]
    caption, height = say("all_tests_caption", _WIDEST_GAP), 0.3 * len(checks) + 0.5
    charts.append(Chart("all-tests", caption, partial(_every, tests, len(checks)), height=height))
    return say.view(
        tables=[*tables, *_bias(tests, say)],
        in_terminal=len(tables),
        more_tables=[grid for grid in more if grid.rows],
        charts=charts,
        scenarios=[p],
        of_the_fish=False,
        remarks=(),
    )


def _stages(p: TroutScenario) -> dict[str, str]:
    return dict(zip(p.states.in_files, (one.noun for one in p.states.stages), strict=True))


def _in_words(p: TroutScenario, rows: pd.DataFrame) -> pd.DataFrame:
    """With the nouns of stages and measures in place of their names."""
    nouns = {one.name: one.noun for one in p.measures} | _stages(p)
    worded = partial(re.sub, r"\w+_\w+", lambda x: nouns.get(x[0]) or x[0].replace("_", " "))
    return rows.assign(**rows.filter(["quantity", "note"]).astype(str).map(worded).astype(str))


def _bias(tests: pd.DataFrame, say: Words) -> Iterator[Grid]:
    rows = tests[(tests.check == "large populations") & (tests.verdict == suite.REPORTED)]
    if len(rows := rows[rows.year == rows.year.max()]):
        cells = [
            (say("size", size), *(say("gap", row) for row in at.itertuples()))
            for size, at in rows.groupby("size")
        ]
        header = ("Size", "All females", "Spawners", "Large fish")
        yield Grid(say("bias_title", rows.year.max()), header, cells, say("bias_note"), rows)


def _values(rows: pd.DataFrame) -> dict[str, Cell]:
    """The columns for both models' values, to the second digit of the standard error."""

    def spelt(form: str, row: dict[str, Any]) -> str:
        digits = min(max(1 - math.floor(math.log10(x)), 0), 9) if (x := row["error"]) > 0 else 3
        numbers = {name: f"{row[name]:,.{digits}f}" for name in ("ipm", "ibm", "error")}
        when = "" if math.isnan(row["year"]) else f", year {row['year']:.0f}"
        return form.format(**row | numbers, when=when)

    expected = "IPM or theory" if rows.check.isin(suite.GENETIC_CHECKS).any() else "IPM"
    forms = {expected: "{ipm}", "IBM ± SE": "{ibm} ± {error}", "Quantity": "{quantity}{when}"}
    return {heading: partial(spelt, form) for heading, form in forms.items()}


def _numbers(labels: Mapping[str, str], rows: pd.DataFrame) -> Iterator[Panel]:
    origin, _, measure = (part for _, part in rows.quantity.str.rpartition(" ").items())
    for name in [*measure[origin != ""].unique()[:_MOST_STAGES], "total"]:
        here = rows[measure == name]
        least = here.ipm[here.ipm > 0].min() / 4  # as an error bar may reach 0
        up = Axis("Females", least if least > 0 else None, scale="log")
        marks = _overlay(here, origin[here.index].replace("", "all"))
        yield Panel(marks, _YEAR, up, labels[name], empty="too few fish")


def _stable_lengths(labels: Mapping[str, str], rows: pd.DataFrame) -> Iterator[Panel]:
    axes = Axis("Length (mm)"), Axis("Share of the stage, per mm", 0)
    for stage, curve in _by_measure(rows, "share per mm")[:_MOST_STAGES]:
        seen = draw.band(curve.length_mm, 0, curve.ibm, "IBM", opacity=0.35)
        exact = line(curve.length_mm, curve.ipm, "IPM", colour=BLACK)
        yield Panel([seen, exact], *axes, labels[stage])


def _variance(labels: Mapping[str, str], rows: pd.DataFrame) -> Iterator[Panel]:
    sds = rows.assign(ipm=rows.ipm**0.5, ibm=rows.ibm**0.5, error=rows.error / 2 / rows.ipm**0.5)
    marks = _overlay(sds, rows.quantity.str.removesuffix(": variance").map(labels))
    yield Panel(marks, _YEAR, Axis("SD (females)", scale="log"))


def _extinction(rows: pd.DataFrame) -> Iterator[Panel]:
    percent = rows.assign(**100 * rows[["ipm", "ibm", "error"]])
    yield Panel(_overlay(percent), _YEAR, Axis("No fish left (%)", -2, 102))


def _drift(rows: pd.DataFrame) -> Iterator[Panel]:
    yield Panel(_overlay(rows[rows.quantity == "heterozygosity"]), _YEAR, Axis("Heterozygosity"))


def _domestication(rows: pd.DataFrame) -> Iterator[Panel]:
    marks = [mark for fish, means in _by_measure(rows, "mean") for mark in _overlay(means, fish)]
    yield Panel(marks, _YEAR, Axis("Mean breeding value (phenotypic SDs)"))


def _sizes(labels: Mapping[str, str], say: Words, rows: pd.DataFrame) -> Iterator[Panel]:
    for name, means in _by_measure(rows, "mean"):
        seen = line(means.year, means.ibm, [say("size", size) for size in means["size"]])
        once = means.drop_duplicates("year")
        exact = line(once.year, once.ipm, "IPM", colour=BLACK, dashes="--")
        yield Panel([seen, exact], _YEAR, Axis("Females", 0), labels[name])


def _every(tests: pd.DataFrame, checks: int) -> Iterator[Panel]:
    rows, edge = tests[tests.verdict.isin([suite.AGREES, suite.DISAGREES])], _WIDEST_GAP + 0.3
    gaps = np.minimum(-ndtri(rows.p_value / 2), _WIDEST_GAP) * np.where(rows.ibm < rows.ipm, -1, 1)
    bad, sizes = rows.verdict == suite.DISAGREES, rows.groupby("check", sort=False).size()
    limits = -ndtri(suite.FALSE_ALARMS / checks / sizes / 2)
    marks = [
        *(points(x, sizes.index, colour=GREY, marker="|", weight=4) for x in (-limits, limits)),
        points(gaps[~bad], rows.check[~bad], weight=0.5, opacity=0.6, part=suite.AGREES),
        points(gaps[bad], rows.check[bad], colour=VERMILION, marker="x", part=suite.DISAGREES),
    ]
    yield Panel(marks, Axis("IBM less expected (normal deviate)", -edge, edge))


def _by_measure(rows: pd.DataFrame, what: str) -> list[tuple[str, pd.DataFrame]]:
    """The rows whose quantity is "MEASURE: what"."""
    return list(rows.groupby(rows.quantity.str.extract(f"(.*): {what}$")[0], sort=False))


def _overlay(rows: pd.DataFrame, series: Any = "") -> list[Mark]:
    reach = 2 * rows.error
    return [
        line(rows.year, rows.ipm, series, weight=0.7, part="IPM or theory"),
        points(rows.year, rows.ibm, series, weight=0.6, part="IBM"),
        draw.interval(rows.ibm - reach, rows.ibm + reach, series, x=rows.year, weight=0.6),
    ]
