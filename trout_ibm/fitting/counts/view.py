"""What a fit to counts has to say."""

import shlex
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from trout_ibm.fitting.counts import figures
from trout_ibm.fitting.counts.options import LAMBDA, MOST_SPREAD_LEFT
from trout_ibm.fitting.counts.problem import Problem
from trout_ibm.fitting.scenario_file import BASE_FILE
from trout_ibm.inputs.cells import counted
from trout_ibm.report.account import account_of
from trout_ibm.report.text import number
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario
from trout_ibm.trout.keys.observed import STOCKED_SHARE

_METHOD = (
    "We fitted a Bayesian state-space model to the counts, with the integral projection model as "
    "its process and any year effects latent. Counts were negative binomial, estimates lognormal "
    "and samples beta-binomial. We took {draws:,} draws with the No-U-Turn sampler of NumPyro "
    "(Phan et al. 2019), and judged the chains as in Vehtari et al. (2021)."
)
_REFERENCES = (
    "Phan D, Pradhan N, Jankowiak M (2019) Composable effects for flexible and accelerated "
    "probabilistic programming in NumPyro. arXiv:1912.11554",
    "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner P-C (2021) Rank-normalization, folding, "
    "and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis "
    "16:667-718",
)


def notes(problem: Problem) -> list[str]:
    """What rests on the inputs, and so is saved."""
    scenario = problem.scenario
    found = [
        *problem.counts.notes,
        *(x for _, table in scenario.file_tables() for x in table.notes),
    ]
    drawn = scenario.uncertainty.drawn_keys
    found += [
        f"{name} has no effect, because {reason}."
        for name, reason in scenario.idle_keys().items()
        if name in drawn
    ]
    if not scenario.variation.year_effects:
        found.append(
            "variation.year_effects is off, so every year was taken to be average, and all the "
            "scatter to be error of observation."
        )
    if scenario.density.early.form == "none":
        found.append(
            "Nothing limits growth: in the forecast, a draw with λ above 1 has no ceiling."
        )
    return [*found, "Every key without a prior was taken as known."]


def view(folder: Folder, scenario: Scenario) -> View:
    record, hindcast = folder.record, folder.table("hindcast")
    tables = [_estimates(folder), _followed(hindcast)]
    if folder.has("hold_out"):
        tables.append(_held_out(folder.table("hold_out"), record["last_fitted_year"]))
    charts = {
        "fit": (
            "The counts over the fit. The line and the band are the median and 95% of what was "
            "there. Grey bars add the error of observation. Open circles were not fitted.",
            figures.fit,
        ),
        "forecast": (
            "The expected numbers if nothing changes but what the scenario says, with new good and "
            "bad years. Run scenario.toml for the risks, which need the chance of single fish.",
            figures.forecast,
        ),
        "priors": ("The priors in grey, and the posteriors over them.", figures.priors),
        "residuals": (
            "How far each count is from the fit, in SDs. Runs on one side show what it misses.",
            figures.residuals,
        ),
    }
    if len(folder.table("year_effects")):
        charts["year_effects"] = (
            "The fitted year effects in SDs, by the year that begins their step, with 95% bands. "
            "Where the counts say nothing they span -2 to 2.",
            figures.year_effects,
        )
    return View(
        title=f"{record['name']}, fitted to {record['table']}",
        answer=list(_answer(folder)),
        tables=tables,
        warnings=record["warnings"],
        notes=record["notes"],
        charts=[
            Chart(name, words, partial(draw, folder, account_of(scenario).words))
            for name, (words, draw) in charts.items()
        ],
        more_tables=[_chains(folder.table("diagnostics"))],
        scenarios=[scenario],
        rests_on=tuple,
        simulated=f"Fitted to the yearly counts up to {record['last_fitted_year']}.",
        sure=[
            "The intervals hold what the counts and the priors leave open, if the model is right.",
            "Keys without a prior were taken as known, so their errors are in no interval.",
        ],
        method=_METHOD.format(draws=len(folder.table("posterior"))),
        references=_REFERENCES,
        command=_command(folder),
    )


def _answer(folder: Folder) -> Iterator[str]:
    record, chains = folder.record, folder.table("diagnostics")
    if not record["converged"]:
        yield "This fit has NOT converged. Do not use its estimates: see the warnings."
    rate = folder.table("estimates").set_index("key").loc[LAMBDA]
    draws = folder.table("posterior")[LAMBDA]
    below = (draws < 1).mean()
    chance = "over 99%" if below > 0.99 else "under 1%" if below < 0.01 else f"{below:.0%}"
    yield (
        f"Wild fish have λ = {rate['estimate']:.3f} (95%: {rate['lower']:.3f} to "
        f"{rate['upper']:.3f}) in median years without crowding, as things stand in "
        f"{record['last_fitted_year']}. The chance that it is below 1, so that they decline, "
        f"is {chance}."
    )
    if record.get("sexes"):
        yield record["sexes"]
    verdict = "The chains agree, and are long enough" if record["converged"] else "In the chains"
    yield (
        f"{verdict}: the largest R-hat is {chains['r_hat'].max():.3f}, and the smallest effective "
        f"sample size {chains[['ess_bulk', 'ess_tail']].min(axis=None):,.0f} of {len(draws):,} "
        f"draws. The fit took {number(record['fit_seconds'])} s."
    )


def _estimates(folder: Folder) -> Grid:
    estimates, priors = folder.table("estimates"), folder.table("priors")
    rows = []
    for key, estimate, lower, upper, left in estimates.itertuples(index=False):
        spelt = "{:.3f}".format if key == LAMBDA else number
        ends = np.interp((0.025, 0.975), priors["share"], priors[key])
        intervals = (" to ".join(map(spelt, pair)) for pair in ((lower, upper), ends))
        spread = (
            "" if pd.isna(left) else f"{left:.0%}{', not identified' * (left > MOST_SPREAD_LEFT)}"
        )
        rows.append((key, spelt(estimate), *intervals, spread))
    header = ("Key", "Estimate", "95% interval", "The prior's", "Spread left")
    return Grid("Posterior medians", header, rows, numbers=estimates)


def _followed(hindcast: pd.DataFrame) -> Grid:
    rows = [
        (
            measure,
            f"{one['year'].min()}-{one['year'].max()}",
            f"{one['observed'].between(one['lower'], one['upper']).sum()} of {len(one)}",
        )
        for measure, one in hindcast[~hindcast["held_out"]].groupby("measure", sort=False)
    ]
    return Grid("The fitted counts", ("Measure", "Years", "Within the 95% interval"), rows)


def _held_out(scores: pd.DataFrame, last: int) -> Grid:
    rows = [
        (
            row.measure,
            row.forecast,
            f"{round(row.coverage * row.years)} of {counted(row.years, 'year')}",
            f"{100 * row.error:.1f} points"
            if row.measure.startswith(STOCKED_SHARE)
            else f"{row.error:.0%}",
        )
        for row in scores.itertuples()
    ]
    return Grid(
        f"The years after {last}, which were not fitted",
        ("Measure", "Forecast", "Within its 95% interval", "Typical error"),
        rows,
        "A count that is twice or half the median forecast has an error of 100%.",
    )


def _chains(diagnostics: pd.DataFrame) -> Grid:
    rows = [
        (name, f"{r_hat:.3f}", f"{bulk:,.0f}", f"{tail:,.0f}")
        for name, r_hat, bulk, tail in diagnostics.itertuples(index=False)
    ]
    return Grid(
        "The chains",
        ("Parameter", "R-hat", "Bulk ESS", "Tail ESS"),
        rows,
        "R-hat is near 1 when chains that began apart agree, and should be at most 1.01. The "
        "effective sample size (ESS) is how many independent draws they are worth, and should be "
        "at least 400.",
    )


def _command(folder: Folder) -> str:
    words = ["trout-ibm", "calibrate", BASE_FILE, "--counts", folder.record["table"]]
    words += folder.record["flags"]
    return f"{shlex.join(words)} --out again  # with a copy of that table here"
