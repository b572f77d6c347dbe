"""What a validation has to say. The sentences are in words.jinja."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from trout_ibm.report.views import Cell, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.studies.validate import figures, suite
from trout_ibm.trout.keys.scenario import TroutScenario

_MOST_LISTED = 15


def view(scenario: TroutScenario, findings: suite.Findings, effort: float) -> View:
    tests = findings.comparisons
    checks = _in_words(scenario, findings.checks)
    skipped = checks.verdict == suite.NOT_APPLICABLE
    made = checks[~skipped]
    say = Words(
        "studies/validate/words.jinja",
        scenario=scenario,
        effort=effort,
        false_alarms=suite.FALSE_ALARMS,
        made=made,
        failed=made.check[made.verdict == suite.DISAGREES].tolist(),
        genetic=made.check.isin(suite.GENETIC_CHECKS).sum(),
        skipped=findings.checks[skipped].groupby("note", sort=False).check.agg(list).to_dict(),
        unresolved=tests.check[tests.verdict == suite.UNRESOLVED].value_counts().to_dict(),
        rows_of=lambda check: tests[tests.check == check].to_dict("records"),
        set_aside=findings.set_aside,
    )
    judged = {name: partial(say, name.lower()) for name in ("Verdict", "Tests", "p")}
    worded = _in_words(
        scenario, tests[(tests.verdict == suite.DISAGREES) | (tests.check == "stable distribution")]
    )
    failures = list(_disagreements(worded, say))
    shares = worded[worded.quantity.str.endswith((": share", ": mean length"))]
    more = [
        say.grid("designs", made[["check", "note"]], {"Check": "{check}", "Design": "{note}"}),
        say.grid("stable", shares, _values(shares)),
    ]
    return say.view(
        tables=[
            say.grid("checks", checks[~skipped], {"Check": "{check}", **judged, **_values(checks)}),
            *failures,
            *_bias(tests, say),
        ],
        in_terminal=1 + len(failures),
        more_tables=[grid for grid in more if grid.rows],
        charts=list(figures.charts(scenario, tests, len(checks), say)),
        scenarios=[scenario],
        of_the_fish=False,
        remarks=(),
    )


def _in_words(scenario: TroutScenario, rows: pd.DataFrame) -> pd.DataFrame:
    """With the nouns of stages and measures in place of their names."""
    nouns = {one.name: one.noun for one in scenario.measures}
    nouns |= zip(
        scenario.states.in_files, (one.noun for one in scenario.states.stages), strict=True
    )

    def noun(name: re.Match[str]) -> str:
        return nouns.get(name[0]) or name[0].replace("_", " ")

    texts = rows.filter(["quantity", "note"]).items()
    return rows.assign(**{x: said.str.replace(r"\w+_\w+", noun, regex=True) for x, said in texts})


def _disagreements(tests: pd.DataFrame, say: Words) -> Iterator[Grid]:
    failed = tests[tests.verdict == suite.DISAGREES].sort_values("p_value", kind="stable")
    if len(failed):
        # Each check's worst come first, so that one check cannot fill the list.
        turns = failed.groupby("check").cumcount().sort_values(kind="stable")
        shown = failed.loc[turns.index[:_MOST_LISTED].sort_values()]
        note = say("more_disagreements", len(failed)) if len(failed) > len(shown) else ""
        yield Grid.of("Disagreements", shown, {"Check": "{check}", **_values(shown)}, note)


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
        error = row["error"]
        digits = min(max(1 - math.floor(math.log10(error)), 0), 9) if error > 0 else 3
        numbers = {name: f"{row[name]:,.{digits}f}" for name in ("ipm", "ibm", "error")}
        when = "" if math.isnan(row["year"]) else f", year {row['year']:.0f}"
        return form.format(**row | numbers, when=when) if row["quantity"] else ""

    expected = "IPM or theory" if rows.check.isin(suite.GENETIC_CHECKS).any() else "IPM"
    forms = {expected: "{ipm}", "IBM ± SE": "{ibm} ± {error}", "Quantity": "{quantity}{when}"}
    return {heading: partial(spelt, form) for heading, form in forms.items()}
