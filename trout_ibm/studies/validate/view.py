"""What a validation has to say."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from trout_ibm.report import text
from trout_ibm.report.views import Grid, View
from trout_ibm.studies.validate import suite
from trout_ibm.trout.keys.scenario import TroutScenario

_Z95 = 1.96
_MOST_LISTED = 15
_AND_THEORY = " and against the theory of population and quantitative genetics"


def view(scenario: TroutScenario, findings: suite.Findings, effort: float) -> View:
    from trout_ibm.studies.validate.figures import charts

    checks, comparisons = findings.checks, findings.comparisons
    skipped = checks[checks["verdict"] == suite.NOT_APPLICABLE]
    made = checks.drop(skipped.index)
    genetic = scenario.genetics.enabled
    return View(
        title=f"{scenario.name}: the IBM against the IPM{' and theory' * genetic}",
        answer=[_verdict(made, len(skipped)), *_genetics(made), *_growth_rates(comparisons)],
        tables=[_checks(checks), *_disagreements(comparisons), *_bias(comparisons)],
        warnings=list(_unresolved(comparisons)),
        notes=[*_reasons(skipped), *findings.set_aside],
        charts=list(charts(comparisons, len(checks))),
        more_tables=[
            Grid(
                "What was simulated", ("Check", "Design"), made[["check", "note"]].values.tolist()
            ),
            *_stable_shares(comparisons),
        ],
        scenarios=[scenario],
        rests_on=tuple,
        simulated="A check of the software: two models of the same biology, which share no "
        "formula, should give the same numbers.",
        sure=[
            "Agreement shows that the two models compute the same thing. It does not show that "
            "either is true of the river."
        ],
        method=f"We tested the individual-based model (seed {scenario.seed}) against a separately "
        f"implemented integral projection model{_AND_THEORY * genetic}, in "
        f"{made['comparisons'].sum():,} comparisons within {len(made)} checks, at a family-wise "
        f"error rate of {suite.FALSE_ALARMS}.",
        command=f"trout-ibm validate scenario.toml --effort {effort:g}",
    )


def _verdict(made: pd.DataFrame, skipped: int) -> str:
    failed = made["check"][made["verdict"] == suite.DISAGREES]
    rate = f"in at most about 1 run of {1 / suite.FALSE_ALARMS:.0f}"
    if len(failed):
        return (
            f"The models DISAGREE in {len(failed)} of {len(made)} checks: {', '.join(failed)}. "
            f"Chance alone does that {rate}. If another seed fails too, one model has a fault: "
            "please report it, with scenario.toml."
        )
    rest = f" {skipped} more {'does' if skipped == 1 else 'do'} not apply." if skipped else ""
    return (
        f"The models agree in all {len(made)} checks ({made['comparisons'].sum():,} comparisons)."
        f"{rest} A correct model fails {rate}."
    )


def _genetics(made: pd.DataFrame) -> Iterator[str]:
    if n := made["check"].isin(suite.GENETIC_CHECKS).sum():
        yield (
            f"Of the checks, {n} {'is' if n == 1 else 'are'} of males and genes. The IPM has "
            "neither, so inheritance is held against theory, in simpler rivers with the "
            "scenario's genes."
        )


def _growth_rates(comparisons: pd.DataFrame) -> Iterator[str]:
    for row in _of(comparisons, "growth rate").itertuples():
        yield f"λ without feedback is {row.ipm:.5f} in the IPM, and {_interval(row)} in the IBM."
    for row in _of(comparisons, "stochastic growth").itertuples():
        yield f"Through the same years, stochastic λ is {row.ipm:.5f} and {_interval(row)}."
    for row in _of(comparisons, suite.INDIVIDUAL_GROWTH).itertuples():
        yield (
            f"Individual growth effects, which only the IBM has, change λ by "
            f"{row.ibm - row.ipm:+.4f}, to {_interval(row)}."
        )


def _interval(row: Any) -> str:
    margin = _Z95 * row.error
    return f"{row.ibm:.5f} (95% interval {row.ibm - margin:.5f}-{row.ibm + margin:.5f})"


def _checks(checks: pd.DataFrame) -> Grid:
    rows = [
        (row.check, row.verdict, "", "", "", "", "")
        if row.verdict == suite.NOT_APPLICABLE
        else (
            row.check,
            row.verdict.upper() if row.verdict == suite.DISAGREES else row.verdict,
            f"{row.comparisons:,}",
            f"{row.p_value:.2g}" if row.p_value > 1e-9 else "<1e-9",
            *_cells(row),
        )
        for row in checks.itertuples()
    ]
    return Grid(
        "Checks",
        ("Check", "Verdict", "Tests", "p", *_header(checks)),
        rows,
        "Each row shows the test that agrees least, so among hundreds a gap of 3 or 4 standard "
        f"errors (SE) is usual. p allows for all the tests, and fails below {suite.FALSE_ALARMS}.",
        checks,
    )


def _disagreements(comparisons: pd.DataFrame) -> Iterator[Grid]:
    failed = comparisons[comparisons["verdict"] == suite.DISAGREES]
    if len(failed):
        # Each check's worst come first, so that one check cannot fill the list.
        failed = failed.sort_values("p_value", kind="stable")
        turns = failed.groupby("check").cumcount().sort_values(kind="stable")
        shown = failed.loc[turns.index[:_MOST_LISTED].sort_values()]
        yield Grid(
            "Disagreements",
            ("Check", *_header(shown)),
            [(row.check, *_cells(row)) for row in shown.itertuples()],
            f"comparisons.csv has all {len(failed):,}." if len(failed) > len(shown) else "",
        )


def _bias(comparisons: pd.DataFrame) -> Iterator[Grid]:
    rows = _of(comparisons, "large populations")
    rows = rows[(rows["verdict"] == suite.REPORTED) & (rows["year"] == rows["year"].max())]
    if len(rows):
        yield Grid(
            f"With feedback: the IBM's mean less the IPM in year {rows['year'].max():.0f}",
            ("Size", "All females", "Spawners", "Large fish"),
            [
                (
                    "the scenario" if size == 1 else f"× {text.number(size)}",
                    *map(_gap, at.itertuples()),
                )
                for size, at in rows.groupby("size")
            ],
            "± SE. Feedback acts on each replicate's own numbers, so a small population's mean "
            "departs from the IPM. That is an effect of chance, which the IPM lacks, and no fault.",
        )


def _gap(row: Any) -> str:
    if row.ipm < 1e-6:
        return f"{row.ibm - row.ipm:+.3g} ± {row.error:.2g} fish"
    return f"{row.ibm / row.ipm - 1:+,.2%} ± {row.error / row.ipm:,.2%}"


def _stable_shares(comparisons: pd.DataFrame) -> Iterator[Grid]:
    rows = _of(comparisons, "stable distribution")
    rows = rows[rows["quantity"].str.endswith((": share", ": mean length"))]
    if len(rows):
        yield Grid(
            "The stable distribution", _header(rows), [_cells(row) for row in rows.itertuples()]
        )


def _unresolved(comparisons: pd.DataFrame) -> Iterator[str]:
    left = comparisons["check"][comparisons["verdict"] == suite.UNRESOLVED].value_counts()
    if len(left):
        yield (
            "Some tests were left unjudged, as the IPM's finest bins are too wide for them: "
            f"{', '.join(f'{n:,} in {check}' for check, n in left.items())}."
        )


def _reasons(skipped: pd.DataFrame) -> Iterator[str]:
    for reason, checks in skipped.groupby("note", sort=False)["check"]:
        yield f"Not applicable ({', '.join(checks)}): {reason}"


def _of(comparisons: pd.DataFrame, check: str) -> pd.DataFrame:
    return comparisons[comparisons["check"] == check]


def _header(rows: pd.DataFrame) -> tuple[str, str, str]:
    genetic = rows["check"].isin(suite.GENETIC_CHECKS).any()
    return "IPM or theory" if genetic else "IPM", "IBM ± SE", "Quantity"


def _cells(row: Any) -> tuple[str, str, str]:
    """Both values, to the second digit of the standard error."""
    digits = min(max(1 - math.floor(math.log10(row.error)), 0), 9) if row.error > 0 else 3
    when = "" if math.isnan(row.year) else f", year {row.year:.0f}"
    ipm, ibm, error = (f"{value:,.{digits}f}" for value in (row.ipm, row.ibm, row.error))
    return ipm, f"{ibm} ± {error}", row.quantity + when
