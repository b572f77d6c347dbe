"""What a mark-recapture fit has to say, and its figures."""

import shlex
from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import ORIGINS
from trout_ibm.fitting.recapture import tables
from trout_ibm.fitting.recapture.check import BETWEEN_YEARS, GROWTH
from trout_ibm.fitting.recapture.design import ABOVE, BELOW, HARVEST, LADDER, Form
from trout_ibm.fitting.recapture.fitting import Problem, Solution
from trout_ibm.fitting.recapture.histories import NOT_BIENNIAL, ODD_GROWTH
from trout_ibm.fitting.recapture.study import RECAPTURED, REPORTED
from trout_ibm.fitting.scenario_file import BASE_FILE
from trout_ibm.inputs.cells import listing
from trout_ibm.inputs.reading import to_flags
from trout_ibm.report.style import BLUE, GREY, VERMILION, new_figure
from trout_ibm.report.text import number
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.runs.files import Folder
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.report.account import NATER_2020

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXTREME = 0.005  # a p-value this near 0 or 1 is lack of fit, even among a dozen statistics
_NOT_CONVERGED = "This fit has NOT converged. Do not use its estimates: see the warnings."
_HAZARD = "Hazard per two years"
_PANELS = {
    HARVEST: ("Harvest", _HAZARD),
    LADDER: ("Ladder use", "Chance"),
    ABOVE: ("Other deaths, after spawning above the dam", _HAZARD),
    BELOW: ("Other deaths, after spawning below the dam", _HAZARD),
}
_WITHOUT_A_DAM = {
    LADDER: "In the trap",
    ABOVE: "Other deaths, after release",
    BELOW: "Other deaths, after missing the trap",
}
_SHARES = {
    "exploitation": "of adults are caught a year",
    "yearly_survival": "of spawners survive a year without fishing",
}
_YEARLY = {
    "reporting": ("Reporting rate", "Share of harvested tags"),
    "harvest_effect": ("Harvest", "Year effect (log hazard)"),
    "background_effect": ("Other deaths", "Year effect (log hazard)"),
    "ladder_effect": ("Ladder use", "Year effect (logit)"),
}


def words(solution: Solution, name: str) -> dict[str, Any]:
    """All the text, which is saved: it rests on the encounters, and the folder has none."""
    problem, fitted = solution.problem, solution.fitted
    grids = [_estimates(solution), _remarks(solution), _check(solution)]
    return {
        "answer": list(_answer(solution)),
        "tables": grids
        + ([] if fitted.diagnostics is None else [_diagnostics(fitted.diagnostics)]),
        "warnings": [*fitted.warnings, *_doubts(solution), *_cautions(problem)],
        "notes": [*problem.notes, *_notes(problem)],
        "command": _command(problem, name),
        "method": _methods(solution),
    }


def view(folder: Folder) -> View:
    said = folder.record.get("words") or _words_of_format_1(folder)
    rates = (
        "The rates against length, in a year of average discharge. Bands hold 95% of the draws, "
        "and grey bars show the lengths of the released fish."
    )
    years = (
        "Each year's values, by the run that begins the interval. Any bands hold 95% of the draws."
    )
    return View(
        title=f"Adult rates from {folder.record['table']}",
        **said | {"tables": [_as_shown(Grid(*grid)) for grid in said["tables"]]},
        words_of=TroutScenario(),
        simulated="Survival, harvest and use of the trap, estimated from the fates of tagged fish.",
        sure=[
            "The intervals hold only if tagged fish are like the others and keep their tags. Lost "
            "tags and emigration count as deaths, and would make survival look too low."
        ],
        references=[NATER_2020],
        charts=[
            *[Chart("rates", rates, partial(_draw_rates, folder))] * _form(folder).sized,
            Chart("years", years, partial(_draw_years, folder)),
        ],
    )


def _as_shown(grid: Grid) -> Grid:
    """Without a last column that is empty, and with a heading for each other."""
    used = [any(cells) for cells in zip(*grid.rows, strict=True)] or [True] * len(grid.header)
    header = [name or ("Remark" if place else "Action") for place, name in enumerate(grid.header)]
    return grid._replace(
        header=list(compress(header, used)), rows=[list(compress(row, used)) for row in grid.rows]
    )


def _methods(solution: Solution) -> str:
    problem, years = solution.problem, solution.problem.study.years
    form = problem.design.form
    how = (
        f"the No-U-Turn sampler with random year effects ({len(solution.fitted.sample):,} draws), "
        "and report posterior medians with 95% credible intervals"
        if problem.options.bayes
        else "maximum likelihood without year effects, with 95% profile-likelihood intervals"
    )
    return (
        "We fitted a multistate mark-recapture model after Nater et al. (2020) to "
        f"{len(problem.histories.fish):,} tagged fish from {years[0]} to {years[-1]}. Fish could "
        f"spawn every {'year' if form.yearly else 'second year'}, rates "
        f"{'depended' if form.sized else 'did not depend'} on length, and "
        + (
            "reported tags set harvest apart from other deaths"
            if form.reports
            else "no harvest was reported"
        )
        + f". We used {how}."
    )


def _headline(solution: Solution) -> Iterator[str]:
    """The main rates as shares, which hazards are hard to read as."""
    form, estimates = solution.problem.design.form, solution.fitted.estimates
    said: dict[str, str] = {}
    for row in estimates[estimates["identified"].astype(bool)].itertuples():
        table, _, name = row.key.rpartition(".")
        values = np.array([row.estimate, row.lower, row.upper])
        if name.startswith("hazard_") and table in _PANELS:
            values = -np.expm1(-values / (1 + form.yearly))
            cause = "fishing" if table == HARVEST else "other causes"
            span = "a year" if form.yearly else "two years"
            what = f"of {name[7:]} adults would be lost to {cause} alone in {span}"
            what += " after spawning above the dam" * (table == ABOVE and form.dam)
        elif name in _SHARES:
            what = _SHARES[name]
        else:
            continue
        share = f"{values[0]:.0%} ({100 * values[1]:.0f}-{values[2]:.0%})"
        said.setdefault("harvest" if table == HARVEST else "other", f"{share} {what}")
    if said:
        size = f"At {solution.problem.scenario.lengths.adult_mean_mm:.0f} mm, " * form.sized
        yield f"{size}{', and '.join(said.values())}."


def _form(folder: Folder) -> Form:
    return Form(**folder.record.get("form", {}))


def _words_of_format_1(folder: Folder) -> dict[str, Any]:
    rows = _estimate_rows(folder.table("estimates"))
    return {
        "answer": [] if folder.record["converged"] else [_NOT_CONVERGED],
        "tables": [("Estimates", ("Key", "Estimate", "95% interval", "SE or SD", ""), rows)],
        "warnings": ["This folder has the fit's warnings only in its first report.html."],
    }


def _command(problem: Problem, name: str) -> str:
    words = ["trout-ibm", "recapture", "fit", name, "--scenario", BASE_FILE]
    words += to_flags(problem.options)
    return f"{shlex.join(words)} --out again  # with a copy of that table here"


def method(problem: Problem) -> str:
    return "NUTS with year effects" if problem.options.bayes else "maximum likelihood"


def _answer(solution: Solution) -> Iterator[str]:
    problem, fitted = solution.problem, solution.fitted
    if not fitted.converged:
        yield _NOT_CONVERGED
    else:
        yield from _headline(solution)
    outcome, years = problem.study.spells.outcome, problem.study.years
    dropped = sum(one.action == "dropped" and bool(one.tag) for one in problem.histories.remarks)
    yield (
        f"{len(problem.histories.fish):,} fish from {years[0]} to {years[-1]}, with "
        f"{(outcome == RECAPTURED).sum():,} recaptures and {(outcome == REPORTED).sum():,} "
        f"reported harvests. Fish dropped: {dropped:,}."
    )
    facts = fitted.facts
    detail = (
        f"The largest R-hat is {facts['largest_r_hat']:.3f}, and the smallest effective sample "
        f"size {facts['least_effective']:,.0f} of {len(fitted.sample):,} draws."
        if problem.options.bayes
        else f"The log likelihood is {facts['log_likelihood']:,.2f}."
    )
    yield f"Fitted by {method(problem)} in {number(solution.seconds)} s. {detail}"


def _estimates(solution: Solution) -> Grid:
    fitted, scenario = solution.fitted, solution.problem.scenario
    rows = _estimate_rows(pd.concat([fitted.estimates, fitted.origin_effects]))
    bayes, lengths, form = (
        solution.problem.options.bayes,
        scenario.lengths,
        solution.problem.design.form,
    )
    units = ["Survival is without fishing." if form.yearly else "Hazards are per two years."]
    if form.sized:
        units.append(
            f"Rates are at {lengths.adult_mean_mm:.0f} mm, and slopes are per "
            f"{lengths.adult_sd_mm:.0f} mm, on the log hazard or the logit."
        )
    if not (form.dam or form.skipping):
        units.append("Detection is the chance that a living fish is in the trap at a run.")
    return Grid(
        "Posterior medians" if bayes else "Estimates, with profile-likelihood intervals",
        ("Key", "Estimate", "95% interval", "SD" if bayes else "SE", ""),
        rows,
        " ".join(units),
    )


def _estimate_rows(estimates: pd.DataFrame) -> list[tuple[str, ...]]:
    return [
        (
            row.key,
            number(row.estimate),
            f"{number(row.lower)} to {number(row.upper)}",
            "" if pd.isna(row.se) else number(row.se),
            "" if row.identified else "not identified",
        )
        for row in estimates.itertuples()
    ]


def _remarks(solution: Solution) -> Grid:
    groups = tables.remarks(solution).groupby(["action", "reason"])
    rows = [
        (action, f"{group['tag'].nunique() if reason != 'no tag' else len(group):,}", reason)
        for (action, reason), group in groups
    ]
    note = "remarks.csv gives each one's tag and rows." if rows else "Every fish was used as given."
    return Grid("Fish that were dropped, or kept with a remark", ("", "Fish", "Why"), rows, note)


def _check(solution: Solution) -> Grid:
    rows = [
        (
            row.statistic,
            number(row.observed),
            f"{number(row.expected)} ({number(row.lower)} to {number(row.upper)})",
            f"{row.p_value:.2f}",
        )
        for row in solution.check.itertuples()
    ]
    return Grid(
        "Posterior predictive check" if solution.problem.options.bayes else "Predictive check",
        ("Statistic", "Observed", "Simulated (95%)", "p"),
        rows,
        "p is the share of simulated studies with the greater value. Near 0 or 1 is a poor fit.",
    )


def _diagnostics(diagnostics: pd.DataFrame) -> Grid:
    rows = [
        (name, f"{r_hat:.3f}", f"{bulk:,.0f}", f"{tail:,.0f}", f"{overlap:.0%}")
        for name, r_hat, bulk, tail, overlap in diagnostics.itertuples(index=False)
    ]
    header = ("Parameter", "R-hat", "Bulk ESS", "Tail ESS", "Overlap with prior")
    return Grid("The chains", header, rows)


def _doubts(solution: Solution) -> Iterator[str]:
    """What the fit itself shows to be weak."""
    fitted, bayes = solution.fitted, solution.problem.options.bayes
    estimates = pd.concat([fitted.estimates, fitted.origin_effects]).set_index("key")
    if weak := estimates.index[~estimates["identified"].astype(bool)].tolist():
        why = (
            "The posterior shares over 35% of its area with the prior"
            if bayes
            else "The interval reaches a limit of the search, or the likelihood is flat"
        )
        yield f"Not identified by these data: {', '.join(weak)}. {why}, so quote no estimate alone."
    p_values = solution.check.set_index("statistic")["p_value"]
    if poor := p_values.index[(p_values - 0.5).abs() > 0.5 - _EXTREME].tolist():
        yield f"The model does not reproduce: {'; '.join(poor)}."
    form = solution.problem.design.form
    if form.yearly and not (form.dam or form.skipping) and any("Recaptured" in s for s in poor):
        yield "Being in the trap may depend on having been there last year. See --skipping."
    if set(poor) & set(GROWTH):
        yield "Growth is poorly described, which can bias every rate. Look for mistyped lengths."
    if (p_values.filter(BETWEEN_YEARS) < _EXTREME).any() and not bayes:
        yield "Years differ by more than chance, so the intervals are too narrow. Use --bayes."
    if estimates["upper"].get(f"{HARVEST}.curvature", 0) > 0:
        yield (
            f"{HARVEST}.curvature may be above 0. A run applies the harvest curve to subadults "
            "too, far below the measured lengths, where such a curve climbs without bound."
        )


def _cautions(problem: Problem) -> Iterator[str]:
    """What the inputs alone give reason to say."""
    if odd := {one.tag for one in problem.histories.remarks if one.reason == ODD_GROWTH}:
        yield (
            f"{len(odd):,} fish shrank or grew beyond belief. A few mistyped lengths can bend "
            "every curve: find them in remarks.csv, and correct or empty them."
        )
    yearly = sum(one.reason == NOT_BIENNIAL for one in problem.histories.remarks)
    if 10 * yearly > sum(len(fish.runs) > 1 for fish in problem.histories.fish):
        yield (
            f"{yearly:,} recaptured fish were dropped for not spawning every second year, which "
            "makes survival look too low. Try --set adults.cycle=yearly."
        )
    if closed := problem.histories.closed_years:
        yield f"No fish is in the trap in {listing(list(closed))}, so it was taken to be closed."
    if lacking := problem.years_without_discharge:
        yield f"The discharge series lacks {listing(list(lacking))}, taken as average."
    if growth := problem.corrected_growth:
        shifts = [
            f"{growth.shifts_mm[ORIGINS.index(origin)]:+.0f} mm ({origin})"
            for origin in problem.design.origins
        ]
        yield (
            "Between runs these fish do not grow as the scenario's [growth.lake] says. For this "
            f"fit it was corrected by {' and '.join(shifts)} at "
            f"{problem.scenario.lengths.adult_mean_mm:.0f} mm, by {100 * growth.tilt:+.1f} mm more "
            f"for each 100 mm of length, and to {growth.spread:.2f} times its SD. The fitted "
            "scenario keeps the uncorrected growth."
        )
    scenario, form = problem.scenario, problem.design.form
    fishing = -np.expm1(-np.exp(np.median(problem.design.known_harvest)))
    if not form.reports and fishing > 1e-9:
        yield (
            f"No harvest is reported, so the fishing in {scenario.name}'s history was taken as "
            f"known: on its own it takes about {fishing:.0%} of the fish from run to run. The "
            "estimated deaths are the rest. For all deaths together, add "
            "--set history.harvest.intensity=0."
        )
    elif not form.reports:
        yield (
            "No harvest is reported, so the estimated deaths include any fishing, emigration and "
            "lost tags. Fishing that you add to the fitted scenario comes on top of them."
        )
    if form.yearly and scenario.adults.spawn_next_year < 1 and not form.skipping:
        yield (
            f"Some adults rest in {scenario.name}, but the fit gives all the same chance to be in "
            "the trap, whatever they did last year. If it takes every spawner, add --skipping."
        )
    keys = [
        *(scenario.history.harvest.walk("history.harvest.") if form.reports else ()),
        *(scenario.history.mitigation.walk("history.mitigation.") if form.dam else ()),
    ]
    if levers := [key.name for key in keys if key.value != key.field.default]:
        yield (
            f"The scenario sets {', '.join(levers)}. The estimates already hold the management "
            "of the years of tagging, and a run applies these keys on top of them."
        )
    if problem.scenario.uncertainty.draws.keys:
        yield "The scenario's own table of draws is replaced by draws.csv in the fitted scenario."


def _notes(problem: Problem) -> Iterator[str]:
    form = problem.design.form
    if not form.two_reaches:
        yield "Fish that miss the trap are taken to survive like those that are released from it."
    if form.yearly and len(problem.design.origins) > 1:
        yield "Wild and stocked fish share their yearly survival and exploitation."
    kept = [
        f"the rates of {origin} fish, of which there are none"
        for origin in problem.absent_origins
        if form.dam or not form.yearly
    ]
    kept += [] if problem.scenario.discharge.series_years else ["the effects of discharge"]
    kept += [] if problem.options.bayes else ["the SDs of the year effects"]
    if kept:
        yield f"Not estimated, and left as in {problem.scenario.name}: {'; '.join(kept)}."


def _draw_rates(folder: Folder) -> "Figure":
    figure, panels = new_figure(2, 2, size=(9, 6.5), sharex=True)
    rates, form = folder.table("rates"), _form(folder)
    for axes, (rate, (title, unit)) in zip(panels.flat, _PANELS.items(), strict=True):
        curves = rates[rates["rate"] == rate]
        title = title if form.dam else _WITHOUT_A_DAM.get(rate, title)
        unit = unit.replace("two years", "year") if form.yearly else unit
        if curves.empty:
            axes.set_title(f"{title}: not estimated")
            continue
        # Where few fish were measured, a band can reach far beyond certain death.
        top = 1 if rate == LADDER else min(1.05 * curves["upper"].max(), 3)
        top = max(top, curves["estimate"].median() * 1.5) if rate != LADDER else top
        if folder.has("released"):
            lengths, fish = folder.table("released").to_numpy().T
            bars = lengths[fish > 0], fish[fish > 0] / fish.max() * top / 8, lengths[1] - lengths[0]
            axes.bar(*bars, color=GREY, alpha=0.3, linewidth=0)
        for origin, curve in curves.groupby("origin", sort=False):
            colour, dashes = (BLUE, "-") if origin == "wild" else (VERMILION, "--")
            band = curve[["estimate", "lower", "upper"]]
            _draw_band(axes, curve["length_mm"], band, colour, linestyle=dashes, label=origin)
        axes.set(title=title, ylabel=unit, ylim=(0, top))
    for axes in panels[-1]:
        axes.set_xlabel("Length at the run (mm)")
    panels[0, 1].legend()
    return figure


def _draw_years(folder: Folder) -> "Figure":
    years = folder.table("years")
    names = [name for name in _YEARLY if name in years]
    if not names:
        return _draw_returns(years)
    rows, columns = (len(names) + 1) // 2, min(len(names), 2)
    size = (6.5, 4) if columns == 1 else (9, 3.25 * rows)
    figure, panels = new_figure(rows, columns, size=size, sharex=True, squeeze=False)
    for axes, name in zip(panels.flat, names, strict=True):
        _draw_band(axes, years["year"], years[[name, f"{name}_lower", f"{name}_upper"]], BLUE)
        title, unit = _YEARLY[name]
        trap = name == "ladder_effect" and not _form(folder).dam
        axes.set(title=_WITHOUT_A_DAM[LADDER] if trap else title, ylabel=unit)
        axes.locator_params(axis="x", integer=True)
    if "reporting" in names:
        panels[0, 0].set_ylim(0, 1)
    for axes in panels[-1]:
        axes.set_xlabel("Year")
    return figure


def _draw_returns(years: pd.DataFrame) -> "Figure":
    figure, axes = new_figure()
    axes.bar(years["year"], years["released"], color=GREY, alpha=0.4, label="Released")
    axes.bar(years["year"], years["recaptured"], color=BLUE, label="Recaptured later")
    axes.set(xlabel="Year", ylabel="Fish")
    axes.locator_params(axis="x", integer=True)
    axes.legend()
    return figure


def _draw_band(axes: Any, x: Any, band: pd.DataFrame, colour: str, **line: Any) -> None:
    middle, lower, upper = band.to_numpy().T
    axes.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0)
    axes.plot(x, middle, color=colour, **line)
