"""The tables and figures of a run with genes. The sentences are in genes.jinja."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from trout_ibm.report.marks import Axis, Panel, level
from trout_ibm.report.text import capital
from trout_ibm.report.trajectories import controls, effects, fan, year_axis
from trout_ibm.report.views import Chart, Grid
from trout_ibm.runs.results import Result
from trout_ibm.trout.genetic_measures import LARGEST_EFFECTIVE_SIZE, TRAIT_WORDS
from trout_ibm.trout.genetics.costs import costs, generation_years
from trout_ibm.trout.report.account import TroutAccount

# Each trait's unit, and what turns its mean breeding value into that.
_UNITS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "domestication": ("SDs towards the hatchery's best", lambda mean: mean),
    "river_growth": ("mm a year", lambda mean: mean),
    "lake_growth": ("% faster", lambda mean: 100 * np.expm1(mean)),
    "maturation": ("points added to a 50% chance", lambda mean: 50 * np.tanh(mean / 2)),
}


class Genes:
    def __init__(self, account: TroutAccount, run: Result) -> None:
        self.account, self.p, self.run = account, account.scenario, run
        self.summary = run.summary.set_index(["measure", "year"]).sort_index()
        self.any_stocked = self.summary.loc["phos", "q975"].max() > 0
        self.traits = {
            f"{trait}_mean": (self.p.worded(TRAIT_WORDS[trait][0]), *_UNITS[trait])
            for trait in account.heritable
        }
        medians = self.summary["median"].unstack("measure")
        # The hatchery is judged when it has acted longest.
        step = max(np.flatnonzero(medians["pni"].notna()).tolist(), default=self.p.years)
        self.say = account.file(
            "genes",
            final=medians.iloc[-1],
            bred=medians.iloc[step],
            bred_until=account.year(step),
            effects=effects(run, ["fitness", "wild_spawners"], step),
            controls=controls(run),
            generation=generation_years(self.p),
            costs=lambda: costs(self.p),
            effective_size=_effective_size,
        )

    def charts(self) -> Iterator[Chart]:
        yield self.say.chart("genes", self._genes, columns=2)
        if self.traits:
            yield self.say.chart("traits", self._traits, columns=2)
        if self.any_stocked:
            yield self.say.chart("hatchery", self._hatchery)

    def table(self) -> Grid:
        shown: dict[str, tuple[str, Callable[..., str]]] = {
            "male_spawners": ("Male spawners", "{:,.0f}".format),
            "heterozygosity": ("Heterozygosity", "{:.3f}".format),
            "effective_size": ("Effective size so far", _effective_size),
            "effective_breeders": ("Effective breeders that year", "{:,.0f}".format),
            "fitness": ("Fitness (founders: 100%)", "{:.1%}".format),
        }
        if self.any_stocked:
            shown["phos"] = "Stocked share of spawners (pHOS)", "{:.0%}".format
            shown["pni"] = "Natural influence (PNI)", "{:.2f}".format
        for name, (title, unit, scale) in self.traits.items():
            shown[name] = f"{title} ({unit})", lambda mean, scale=scale: f"{scale(mean):+z.2f}"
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
        size = Axis("Fish a generation", high=1.5 * LARGEST_EFFECTIVE_SIZE, scale="log")
        for measure, y, title, *rule in (
            ("heterozygosity", Axis("Share of neutral loci"), "Heterozygosity"),
            ("effective_size", size, "Effective size so far", level(y=[50, 500], dashes=":")),
            ("effective_breeders", Axis("Fish a year", 0), "Effective breeders in the river"),
            ("fitness", Axis("Of the founders'"), "Fitness: survival to age 1"),
        ):
            yield Panel([*fan(self.run, measure), *rule], year_axis(self.run), y, title)

    def _traits(self) -> Iterator[Panel]:
        for name, (title, unit, scale) in self.traits.items():
            marks = [*fan(self.run, name, scale=scale), level(y=0, dashes=":")]
            yield Panel(marks, year_axis(self.run), Axis(unit), title)

    def _hatchery(self) -> Iterator[Panel]:
        marks = fan(self.run, "pni", "Natural influence (PNI)")
        marks += fan(self.run, "phos", "Stocked spawners (pHOS)")
        yield Panel(marks, year_axis(self.run), Axis("Share", -0.02, 1.02))


def _effective_size(size: float) -> str:
    return f"{size:,.0f}+" if size >= LARGEST_EFFECTIVE_SIZE else f"{size:,.0f}"
