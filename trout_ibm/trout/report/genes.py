"""The tables and figures of a run with genes. The sentences are in genes.jinja."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trout_ibm.report.marks import Axis, Panel, level
from trout_ibm.report.text import capital
from trout_ibm.report.trajectories import controls, effects, fan, year_axis
from trout_ibm.report.views import Chart, Grid
from trout_ibm.runs.results import Result
from trout_ibm.trout.genetic_measures import LARGEST_EFFECTIVE_SIZE, TRAIT_WORDS
from trout_ibm.trout.genetics.costs import costs, generation_years
from trout_ibm.trout.report.account import TroutAccount


class _Trait(NamedTuple):
    unit: str
    of_mean: Callable[[Any], Any]  # from the mean breeding value to that unit


_TRAITS = {
    "domestication": _Trait("SDs towards the hatchery's best", lambda mean: mean),
    "river_growth": _Trait("mm a year", lambda mean: mean),
    "lake_growth": _Trait("% faster", lambda mean: 100 * np.expm1(mean)),
    "maturation": _Trait("points added to a 50% chance", lambda mean: 50 * np.tanh(mean / 2)),
}


class Genes:
    def __init__(self, account: TroutAccount, results: Result) -> None:
        self.account, self.p, self.results = account, account.scenario, results
        self.summary = results.summary.set_index(["measure", "year"]).sort_index()
        self.any_stocked = self.summary.loc["phos", "q975"].max() > 0
        # The hatchery is judged when it has acted longest.
        bred = np.flatnonzero(self.summary.loc["pni", "median"].notna())
        step = bred[-1] if len(bred) else self.p.years
        medians = self.summary["median"].unstack("measure")
        self.say = account.file(
            "genes",
            final=medians.iloc[-1],
            bred=medians.iloc[step],
            bred_until=account.year(step),
            effects=effects(results, ["fitness", "wild_spawners"], step),
            controls=controls(results),
            generation=generation_years(self.p),
            costs=lambda: costs(self.p),
            effective_size=_effective_size,
        )

    def charts(self) -> Iterator[Chart]:
        yield self.say.chart("genes", self._genes, columns=2)
        if self.account.heritable:
            yield self.say.chart("traits", self._traits, columns=2)
        if self.any_stocked:
            yield self.say.chart("hatchery", self._hatchery)

    def table(self) -> Grid:
        shown: dict[str, tuple[str, Callable[[float], str]]] = {
            "male_spawners": ("Male spawners", "{:,.0f}".format),
            "heterozygosity": ("Heterozygosity", "{:.3f}".format),
            "effective_size": ("Effective size so far", _effective_size),
            "effective_breeders": ("Effective breeders that year", "{:,.0f}".format),
            "fitness": ("Fitness (founders: 100%)", "{:.1%}".format),
        }
        if self.any_stocked:
            shown["phos"] = "Stocked share of spawners (pHOS)", "{:.0%}".format
            shown["pni"] = "Natural influence (PNI)", "{:.2f}".format
        for trait in self.account.heritable:
            label = f"{self.p.worded(TRAIT_WORDS[trait][0])} ({_TRAITS[trait].unit})"
            shown[f"{trait}_mean"] = label, partial(_in_its_unit, trait)
        steps = sorted({math.ceil(self.p.years / 2), self.p.years})
        header = ("Measure", *(capital(self.account.year(step)) for step in steps))
        rows = [
            (label, *(self._cell(name, self.p.year_zero + step, write) for step in steps))
            for name, (label, write) in shown.items()
        ]
        numbers = self.summary.loc[list(shown)].reset_index()
        return Grid(self.say("genes_title"), header, rows, self.say("genes_note"), numbers)

    def _cell(self, measure: str, year: int, write: Callable[[float], str]) -> str:
        row, stocked = self.summary.loc[(measure, year)], self.summary.loc[("phos", year), "median"]
        if measure == "pni" and math.isnan(row["median"]) and stocked == 0:
            return "no hatchery"
        if not math.isfinite(row["q975"]):
            return "too few fish"
        return f"{write(row['median'])} ({write(row['q025'])} to {write(row['q975'])})"

    def _genes(self) -> Iterator[Panel]:
        yield self._panel("heterozygosity", Axis("Share of neutral loci"), "Heterozygosity")
        size = Axis("Fish a generation", high=1.5 * LARGEST_EFFECTIVE_SIZE, scale="log")
        yield self._panel("effective_size", size, "Effective size so far", 50, 500)
        breeders = "Effective breeders in the river"
        yield self._panel("effective_breeders", Axis("Fish a year", 0), breeders)
        yield self._panel("fitness", Axis("Of the founders'"), "Fitness: survival to age 1")

    def _traits(self) -> Iterator[Panel]:
        for trait in self.account.heritable:
            unit, of_mean = _TRAITS[trait]
            marks = [*fan(self.results, f"{trait}_mean", scale=of_mean), level(y=0, dashes=":")]
            title = self.p.worded(TRAIT_WORDS[trait][0])
            yield Panel(marks, year_axis(self.results), Axis(unit), title)

    def _hatchery(self) -> Iterator[Panel]:
        marks = fan(self.results, "pni", "Natural influence (PNI)")
        marks += fan(self.results, "phos", "Stocked spawners (pHOS)")
        yield Panel(marks, year_axis(self.results), Axis("Share", -0.02, 1.02))

    def _panel(self, measure: str, y: Axis, title: str, *levels: float) -> Panel:
        marks = [*fan(self.results, measure), *(level(y=one, dashes=":") for one in levels)]
        return Panel(marks, year_axis(self.results), y, title)


def _in_its_unit(trait: str, mean: float) -> str:
    return f"{_TRAITS[trait].of_mean(mean):+z.2f}"


def _effective_size(size: float) -> str:
    return f"{size:,.0f}+" if size >= LARGEST_EFFECTIVE_SIZE else f"{size:,.0f}"
