"""What a run says of its genes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from trout_ibm.inputs.cells import counted
from trout_ibm.report.text import BANDS
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.runs.results import Results
from trout_ibm.trout import wording
from trout_ibm.trout.genetic_measures import LARGEST_EFFECTIVE_SIZE, TRAIT_WORDS
from trout_ibm.trout.genetics.costs import costs, generation_years
from trout_ibm.trout.genetics.methods import heritable
from trout_ibm.trout.scenario import TroutScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAID_BY = {
    "river_growth": "juveniles, per mm a year",
    "lake_growth": "subadults, per unit of log k",
    "maturation": "subadults, per unit of the logit",
}


def with_genes(view: View, results: Results, scenario: TroutScenario) -> View:
    """The genes follow the risk, in the answer and among the figures."""
    if not scenario.genetics.enabled:
        return view
    summary = results.summary.set_index(["measure", "year"]).sort_index()
    risks, charts = len(scenario.thresholds), _charts(results, summary, scenario)
    return replace(
        view,
        answer=[*view.answer[:risks], *_answer(summary, scenario), *view.answer[risks:]],
        tables=[*view.tables, _genes_table(summary, scenario), *_costs_table(scenario)],
        charts=[*view.charts[:1], *charts, *view.charts[1:]],
    )


def warnings(results: Results, scenario: TroutScenario) -> Iterator[str]:
    if not scenario.genetics.enabled:
        return
    blocks = results.blocks(["total", "males"])
    if empty := sum((fish[:, :, -1].sum(axis=0) == 0).sum() for fish, _ in blocks):
        yield (
            f"{empty:,} of {counted(len(results.replicates), 'replicate')} ended with no fish. "
            "From then on they are left out of genetic means and medians, which so describe the "
            "luckier ones, and they count as below every genetic threshold."
        )
    if scenario.start.state == "fitted" and set(heritable(scenario)) - {"domestication"}:
        yield (
            "The fit had no lifelong effects on growth and maturation, and they shift the forecast "
            "by themselves. Judge genetics against a run with genetics.inherited = false."
        )


def _answer(summary: pd.DataFrame, scenario: TroutScenario) -> Iterator[str]:
    last, end = scenario.census_years[-1], wording.year(scenario, scenario.years)
    size, lost = (summary.loc[(name, last), "median"] for name in ("effective_size", "inbreeding"))
    if not scenario.genetics.inherited:
        yield "This is the control: nothing is inherited, so nothing evolves or becomes inbred."
        return
    if math.isnan(size):
        yield f"The genes of {end} are unknown, as no replicate had fish left."
        return
    verdict = (
        "under both the 50 that avoids inbreeding and the 500"
        if size < 50
        else f"over the 50 that avoids inbreeding, {'but under' if size < 500 else 'and'} the 500"
    )
    fitness = summary.loc[("fitness", last), "median"]
    fit = f", and fitness is {fitness:.0%} of the founders'" * math.isfinite(fitness)
    yield (
        f"The median effective size is {_size(size)}: {verdict} that keeps the ability to adapt "
        f"(the 50/500 rule). By {end}, {max(lost, 0):.1%} of the heterozygosity is lost{fit}."
    )


def _size(size: float) -> str:
    return f"{size:,.0f}{'+' * bool(size >= LARGEST_EFFECTIVE_SIZE)}"


def _any_stocked(summary: pd.DataFrame) -> bool:
    return bool(summary.loc["phos", "q975"].max() > 0)


def _genes_table(summary: pd.DataFrame, scenario: TroutScenario) -> Grid:
    shown = {
        "male_spawners": ("Male spawners", "{:,.0f}".format),
        "heterozygosity": ("Heterozygosity", "{:.3f}".format),
        "effective_size": ("Effective size so far", _size),
        "effective_breeders": ("Effective breeders that year", "{:,.0f}".format),
        "fitness": ("Fitness (founders: 1)", "{:.2f}".format),
        "phos": ("Stocked share of spawners (pHOS)", "{:.2f}".format),
        "pni": ("Natural influence (PNI)", "{:.2f}".format),
    }
    if not _any_stocked(summary):
        del shown["phos"], shown["pni"]
    for trait in heritable(scenario):
        digits = "{:z.3f}" if trait == "lake_growth" else "{:z.2f}"
        shown[f"{trait}_mean"] = "{} ({})".format(*TRAIT_WORDS[trait]), digits.format
    steps = sorted({math.ceil(scenario.years / 2), scenario.years})

    def cell(name: str, step: int) -> str:
        row, write = summary.loc[(name, scenario.year_zero + step)], shown[name][1]
        phos = summary.loc[("phos", scenario.year_zero + step), "median"]
        if name == "pni" and math.isnan(row["median"]) and phos == 0:
            return "no hatchery"
        if not math.isfinite(row["q975"]):
            return "too few fish"
        return f"{write(row['median'])} ({write(row['q025'])} to {write(row['q975'])})"

    return Grid(
        "Genes: the median, and the middle 95% of the replicates",
        ("Measure", *(wording.year(scenario, step).capitalize() for step in steps)),
        [(label, *(cell(name, step) for step in steps)) for name, (label, _) in shown.items()],
        " ".join(_limits(scenario)),
        summary.loc[list(shown)].reset_index(),
    )


def _limits(scenario: TroutScenario) -> Iterator[str]:
    yield "Every genetic default is assumed, so use these to compare options."
    if heritable(scenario):
        yield "Traits are mean breeding values, and the founders' were 0."
    generation = generation_years(scenario)
    yield (
        "The effective size comes from the heterozygosity lost since the founders"
        + f", per generation of {generation:.1f} years" * math.isfinite(generation)
        + ". Their own young are not inbred, so a run of few generations overstates it. Mature "
        "male parr are left out, and would raise it."
    )


def _costs_table(scenario: TroutScenario) -> Iterator[Grid]:
    g = scenario.genetics
    given = dict(
        zip(_PAID_BY, (g.growth.river_cost, g.growth.lake_cost, g.maturation.cost), strict=True)
    )
    rows = [
        (
            TRAIT_WORDS[trait][0],
            f"{slope:.3g}",
            _PAID_BY[trait],
            "neutral" if given[trait] is None else "the scenario's",
        )
        for trait, slope in costs(scenario).items()
        if trait in heritable(scenario)
    ]
    if rows:
        yield Grid(
            "What the traits cost",
            ("Trait", "Slope", "Of the log hazard of", "Chosen as"),
            rows,
            "At the neutral slope, the IPM's λ without fishing does not change with the trait."
            + " These are for the central values, and each draw has its own."
            * bool(scenario.uncertainty.drawn_keys),
        )


def _charts(results: Results, summary: pd.DataFrame, scenario: TroutScenario) -> Iterator[Chart]:
    captions = {
        "genes": "Genetic variation and fitness. The dotted lines are those of the 50/500 rule.",
        "traits": "Each trait's mean breeding value, counted from the founders'.",
        "hatchery": "The hatchery's influence. Above a PNI of 0.5, the river's is the greater.",
    }
    if not heritable(scenario):
        del captions["traits"]
    if not _any_stocked(summary):
        del captions["hatchery"]
    for name, caption in captions.items():
        yield Chart(name, f"{caption} {BANDS}", partial(_draw, name, results))


def _draw(name: str, results: Results) -> "Figure":
    from trout_ibm.trout.genetics import figures  # printing the answer needs no matplotlib

    return getattr(figures, name)(results)
