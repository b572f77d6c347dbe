"""What a trout run has to say."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

import ipm_reference as ipm
from trout_ibm.inputs.cells import counted
from trout_ibm.report import assumptions
from trout_ibm.report.text import BANDS, chance, chance_in_words, fish, listed, percent
from trout_ibm.report.views import Chart, Grid, Later, View
from trout_ibm.runs.results import Results
from trout_ibm.runs.variance import variance_shares
from trout_ibm.trout import outlook, risk, wording
from trout_ibm.trout.account import TroutAccount
from trout_ibm.trout.scenario import TroutScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def view(results: Results) -> View:
    scenario = cast(TroutScenario, results.scenario)
    groups = results.risk.groupby(["measure", "below"], sort=False)
    curves = {wording.event(*level): curve for level, curve in groups}
    return View(
        answer=list(_answer(results, scenario, curves)),
        tables=[
            _risk_table(results, scenario, curves),
            *_target_table(results, scenario),
            *_variance_table(results),
        ],
        notes=[*_setting(results, scenario), *assumptions.remarks(scenario)],
        charts=list(_charts(results)),
        more_tables=Later(
            lambda: (_numbers_table(results, scenario), _iucn_table(results, scenario))
        ),
        simulated=_simulated(results, scenario),
        sure=TroutAccount(scenario).limits(),
        method=_method(results, scenario, curves),
    )


def warnings(results: Results) -> Iterator[str]:
    """What could make this run's numbers mislead."""
    scenario, replicates = cast(TroutScenario, results.scenario), results.replicates
    of_all = f"of {counted(len(replicates), 'replicate')}"
    if borrowed := replicates["central_start"].sum():
        draws = replicates["draw"][replicates["central_start"]].nunique()
        yield (
            f"{draws:,} parameter draws ({borrowed:,} {of_all}) had no equilibrium under the "
            "history, as when λ ≥ 1. They are kept, and start from the central values' equilibrium."
        )
    yield from wording.lifted_caps(scenario)
    yield from wording.unreached(scenario)
    start = scenario.start
    is_unsettled = start.state in ("equilibrium", "stable") and not start.burn_in_years
    if scenario.variation.individual_growth and is_unsettled:
        yield (
            "The start has no individual growth effects built in, so the first years drift. "
            "Set start.burn_in_years = 20 to let them settle."
        )


def _answer(
    results: Results, scenario: TroutScenario, curves: dict[str, pd.DataFrame]
) -> Iterator[str]:
    within = f"within {counted(scenario.years, 'year')}"
    within += f", by {scenario.census_years[-1]}," if scenario.first_year else ""
    for name, curve in curves.items():
        step = risk.median_year(curve).year - scenario.year_zero
        half = f" Half of the simulated populations get there by {wording.year(scenario, step)}."
        when = half if math.isfinite(step) else ""
        yield f"{name}: {chance_in_words(curve.iloc[-1], len(results.replicates), within)}{when}"
    yield _growth(results, scenario)


def _simulated(results: Results, scenario: TroutScenario) -> str:
    futures = counted(len(results.replicates), "simulated future")
    at_first = " at first" * bool(scenario.settings() or scenario.rule)
    each = "fish and its genes" if scenario.genetics.enabled else "female"
    return (
        f"{futures} of {counted(scenario.years, 'year')}, following every {each}, with "
        f"{wording.management(scenario.in_year(0))}{at_first}."
    )


def _method(results: Results, scenario: TroutScenario, curves: dict[str, pd.DataFrame]) -> str:
    capped = results.replicates["first_year_capped"].count()
    by_draw = ", in Gaffke's general form with each parameter draw as one observation"
    grouped = f" Above {scenario.max_fish:,} females, one record stood for many fish."
    return (
        f"An individual-based model simulated {counted(len(results.replicates), 'replicate')} of "
        f"{counted(scenario.years, 'year')} (seed {scenario.seed}), with "
        f"{TroutAccount(scenario).chance()}. Risk was the share of replicates that had reached a "
        f"threshold ({listed(name.lower() for name in curves)}) by each year, with a 95% "
        "Clopper-Pearson interval"
        + (by_draw if len(set(results.draws)) < len(results.draws) else "")
        + ". The growth rate λ came from the corresponding integral projection model."
        + (grouped if capped else "")
    )


def _growth(results: Results, scenario: TroutScenario) -> str:
    rates = "management and rates" if scenario.settings() else "management"
    terms = f"under the {rates} of {wording.year(scenario, 0)}"
    growth = ipm.growth_rate(scenario)
    drawn = risk.drawn_growth_rates(scenario, results.replicates)
    differ = len(drawn) and np.ptp(drawn) > 1e-9
    said = f"The IPM's λ is {growth:.4f}"
    if differ:
        low, middle, high = np.quantile(drawn, [0.025, 0.5, 0.975])
        said = (
            f"The IPM's λ is {middle:.3f}, and {low:.3f} to {high:.3f} in the middle 95% of "
            f"{len(drawn)} parameter draws"
        )
    if scenario.rule or scenario.settings():  # one year's λ does not say where the fish are heading
        return f"{said} ({terms}, in average years)."
    varying = outlook.stochastic_growth(scenario, quick=True)
    if differ and not outlook.below_allee_threshold(scenario):
        cost = varying.rate / growth if varying and growth else 1.0
        years = f"good and bad years multiply λ by {cost:.3f}" if varying else "in average years"
        share = np.mean(drawn * cost < 1)
        return (
            f"{said}. On their own, wild fish decline in {share:.0%} of those ({terms}; {years})."
        )
    course = outlook.course(scenario, growth, varying)
    years = f"; {outlook.rates(growth, varying)}" if varying else ", in average years"
    return f"{said}: on their own, wild fish {course} ({terms}{years})."


def _setting(results: Results, scenario: TroutScenario) -> Iterator[str]:
    start = scenario.start
    summary = results.summary.set_index(["year", "measure"])
    total, first = summary.loc[(scenario.year_zero, "total"), "median"], wording.year(scenario, 0)
    size = f" {first.capitalize()} has a median of {total:,.0f} females."
    yield f"Start: {TroutAccount(scenario).start()}.{size if math.isfinite(total) else ''}"
    if start.state == "equilibrium" or start.burn_in_years:
        yield f"History: {wording.management(scenario.in_year(-1))}."
    yield f"From {first}: {wording.management(scenario.in_year(0))}."
    if plan := list(wording.schedule(scenario)):
        yield from plan
        yield wording.TIMING


def _risk_table(results: Results, scenario: TroutScenario, curves: dict[str, pd.DataFrame]) -> Grid:
    rows = [
        (f"By {wording.year(scenario, step)}", *(chance(c.iloc[step]) for c in curves.values()))
        for step in wording.horizons(scenario.years)
    ]
    medians = (wording.median(risk.median_year(curve), scenario) for curve in curves.values())
    replicates = counted(len(results.replicates), "replicate")
    return Grid(
        f"Risk, with 95% intervals, from {replicates} (females only)",
        ("When", *curves),
        [*rows, ("Median year", *medians)],
        wording.limits(scenario),
        results.risk,
    )


def _numbers_table(results: Results, scenario: TroutScenario) -> Grid:
    shown = {"total": "All females", "spawners": "Spawners", "harvested": "Females caught"}
    summary = results.summary.set_index(["year", "measure"])

    def cell(step: int, measure: str) -> str:
        row = summary.loc[(scenario.year_zero + step, measure)]
        if (measure == "harvested" and not step) or not math.isfinite(row["q975"]):
            return "-"
        return f"{fish(row['median'])} ({fish(row['q025'])}-{fish(row['q975'])})"

    return Grid(
        "Numbers of fish: the median, and the middle 95% of the replicates",
        ("When", *shown.values()),
        [
            (wording.year(scenario, step).capitalize(), *(cell(step, name) for name in shown))
            for step in (0, *wording.horizons(scenario.years))
        ],
        numbers=results.summary[results.summary["measure"].isin(shown)],
    )


def _target_table(results: Results, scenario: TroutScenario) -> Iterator[Grid]:
    if kilograms := scenario.risk.spawning_target_kg:
        met = risk.spawning_target(results, kilograms)
        yield Grid(
            f"Spawning target of {kilograms:,g} kg of females",
            ("When", "Chance of meeting it"),
            [
                (f"In {wording.year(scenario, step)}", chance(met.iloc[step]))
                for step in (0, *wording.horizons(scenario.years))
            ],
            "Weights come from an assumed length-weight relation.",
            met,
        )


def _variance_table(results: Results) -> Iterator[Grid]:
    shares = variance_shares(results)
    if len(shares):
        rows = [
            (row.outcome, row.source, f"{row.share:.0%} ({100 * row.lower:.0f}-{row.upper:.0%})")
            for row in shares.itertuples()
        ]
        yield Grid(
            "Where the variance comes from", ("Outcome", "Source", "Share"), rows, "", shares
        )
    elif results.scenario.uncertainty.nested.per_draw > 1:
        why = "It cannot be split: there is one parameter draw, or the outcomes do not vary."
        yield Grid("Where the variance comes from", (), [], why)


def _iucn_table(results: Results, scenario: TroutScenario) -> Grid:
    generation = risk.generation_years(scenario)
    rows = [
        (
            row["category"],
            f"{percent(row['needed'])} within {row['horizon']} years",
            f"{chance(row)} by {wording.year(scenario, row['year'] - scenario.year_zero)}",
            row["verdict"],
        )
        for _, row in risk.criterion_e(results, generation).iterrows()
    ]
    length = (
        f"The generation length is {generation:.1f} years, the IPM's without harvest."
        if math.isfinite(generation)
        else "There is no generation length, as no young survive, so only years are used."
    )
    stocked = any(
        held.stocking.smolts_above_dam + held.stocking.smolts_below_dam
        for held in (
            *(held for year, held in scenario.periods() if year < scenario.years),
            *scenario.under_rules(),
        )
    )
    masked = " Stocking masks the risk: stocked fish count as alive, whatever befalls wild ones."
    return Grid(
        "IUCN criterion E (indicative, not an assessment)",
        ("Category", "Needs a risk of", "Risk of extinction", "Verdict"),
        rows,
        f"{length} Counts are females.{masked if stocked else ''} {wording.limits(scenario)}",
    )


def _charts(results: Results) -> Iterator[Chart]:
    two_year = not cast(TroutScenario, results.scenario).adults.yearly
    few = " Resting fish are those that will live to spawn again." * two_year
    booked = " In the lake, an adult's is booked in the year after spawning." * two_year
    captions = {
        "risk": f"The population, and the chance of having been below each threshold. {BANDS} "
        "The risk's bands are 95% intervals.",
        "stages": f"Females by stage.{few} {BANDS}",
        "lengths": "Lengths within each stage, as shares of the fish in the first ten replicates "
        "together. A later year with under 50 such fish is left out.",
        "spawners": f"First-time and repeat spawners. {BANDS}",
        "catch": f"The catch of females.{booked} {BANDS}",
    }
    if not results.has("lengths.parquet"):
        del captions["lengths"]
    for name, caption in captions.items():
        yield Chart(name, caption, partial(_draw, name, results))


def _draw(name: str, results: Results) -> "Figure":
    from trout_ibm.trout import figures  # printing the answer needs no matplotlib

    return getattr(figures, name)(results)
