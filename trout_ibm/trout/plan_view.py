"""What a run says of its plan: how often rules acted, the catch by size, and λ in each period."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from trout_ibm.report.text import number, percent
from trout_ibm.report.trend import Trend
from trout_ibm.report.views import Grid, Later, View
from trout_ibm.runs.results import Results
from trout_ibm.trout import plan, takeover, wording
from trout_ibm.trout.scenario import TroutScenario

RULES = "rules.parquet"


def with_plan(view: View, results: Results, scenario: TroutScenario) -> View:
    """A scenario whose management never changes gains only its catch by size."""
    answer, tables = list(view.answer), [*view.tables, *_rules_table(results, scenario)]
    if scenario.rule or scenario.settings():
        span = f"from {wording.year(scenario, 0)} to {wording.year(scenario, scenario.years)}"
        answer.append(f"As simulated {span}, median spawners {Trend.of(results, 'spawners')}.")
    answer += takeover.in_words(scenario)
    if rates := plan.growth_by_period(scenario):
        tables.append(Grid("Growth rate λ in each period", ("When", "λ"), rates, plan.LAMBDAS))
    more = Later(lambda: (*_catch_table(results, scenario), *view.more_tables))
    notes = [*view.notes, *plan.partial_effects(scenario)]
    return replace(view, answer=answer, tables=tables, notes=notes, more_tables=more)


def warnings(results: Results, scenario: TroutScenario) -> Iterator[str]:
    for place, rows in _diaries(results, scenario):
        rule, name = scenario.rule[place - 1], wording.rule_name(scenario, place)
        if rows["seen"].isna().all():
            yield f"{name} never fired: the run ended before managers had a count."
        elif not rows["acts"].any():
            lowest = wording.amount(rule.measure, round(rows["seen"].min()))
            outcome = "never slid" if rule.points else "never fired"
            yield f"{name} {outcome}: the lowest count that managers saw was {lowest}."
        elif rows["acts"].all() and not (rule.points and rows["seen"].max() > rule.points[0][0]):
            yield f"{name} acted alike in every year of every replicate, as a fixed plan would."


def _diaries(results: Results, scenario: TroutScenario) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each rule's rows. A scale is always on, so it `acts` when the count is under its top end."""
    for place, rows in results.table(RULES).groupby("rule") if results.has(RULES) else ():
        points = scenario.rule[place - 1].points
        yield place, rows.assign(acts=rows["seen"] < points[-1][0] if points else rows["on"])


def _rules_table(results: Results, scenario: TroutScenario) -> Iterator[Grid]:
    cells = []
    for place, rows in _diaries(results, scenario):
        each = rows.groupby("replicate")["acts"]
        begun = rows[rows["acts"] & ~each.shift(fill_value=False)]
        first = begun.groupby("replicate")["year"].min() - scenario.year_zero
        cells.append(
            (
                wording.rule_name(scenario, place),
                percent(rows["acts"].mean()),
                percent(each.any().mean()),
                wording.year(scenario, first.median()) if len(first) else "never",
                f"{len(begun) / each.ngroups:.1f}",
            )
        )
    if cells:
        header = ("Rule", "Years", "Replicates", "First time (median)", "Times a replicate")
        scales = any(rule.points for rule in scenario.rule)
        note = "A sliding scale counts as acting while the count is under its highest point."
        yield Grid("How often each rule acted", header, cells, note * scales)


def _catch_table(results: Results, scenario: TroutScenario) -> Iterator[Grid]:
    summary = results.summary
    means = summary.pivot(index="year", columns="measure", values="mean").iloc[1:].dropna()
    if "harvested_small" not in means or not means["harvested"].any():
        return
    catch, limit = means.mean(), f"{scenario.lengths.large_mm:g} mm"
    rows = [
        (
            name,
            *np.ravel(
                [
                    (number(own := catch[f"harvested_{size}{unit}"]), percent(own / total))
                    for unit, total in (("", catch["harvested"]), ("_kg", catch["harvested_kg"]))
                ]
            ).tolist(),
        )
        for size, name in (("small", f"Under {limit}"), ("large", f"{limit} or more"))
    ]
    yield Grid(
        "The catch by size",
        ("Length", "Females a year", "Share of the fish", "kg a year", "Share of the weight"),
        rows,
        f"Means of the years up to {wording.year(scenario, len(means))}.",
    )
