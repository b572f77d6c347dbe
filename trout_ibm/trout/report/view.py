"""The numbers and tables of a trout run. The sentences are in view.jinja."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import ipm_reference as ipm
from trout_ibm.report.hinge import hinge
from trout_ibm.report.text import capital, cell, chance, fish
from trout_ibm.report.trajectories import yearly
from trout_ibm.report.views import Cell, Grid, Later, View
from trout_ibm.runs.intervals import share_interval
from trout_ibm.runs.results import Result, variance_shares
from trout_ibm.trout import risk
from trout_ibm.trout.keys.scenario import OCCUPIED, TroutScenario
from trout_ibm.trout.report import figures, lives
from trout_ibm.trout.report.account import TroutAccount
from trout_ibm.trout.report.doubts import diaries
from trout_ibm.trout.report.genes import Genes
from trout_ibm.trout.start import on_wide_bins

_HORIZONS, _MOST_HORIZONS = (10, 20, 50, 100), 4
_RANGE = "{median:fish} ({q025:fish}-{q975:fish})"


class RunView:
    def __init__(self, p: TroutScenario, run: Result) -> None:
        self.p, self.run, self.account = p, run, TroutAccount.of(p)
        self.steps = [*(step for step in _HORIZONS if step < p.years), p.years][-_MOST_HORIZONS:]
        self.curves = {self.account.event(*x): run.risk_of(*x) for x in p.thresholds}
        self.medians = {event: risk.median_year(curve) for event, curve in self.curves.items()}
        self.genes = Genes(self.account, run) if p.genetics.enabled else None
        self.lives = run.table("lives.parquet") if run.has("lives.parquet") else None
        self.is_fished = any(yearly(run, x)["mean"].any() for x in ("harvested", "released_dead"))
        self.events = [self.account.event(x.measure, x.below) for x in p.risk.in_each_stream]
        self.streams = [row for _, row in sorted(self._streams(), key=lambda ranked: ranked[0])]
        likeliest = max(self.curves, key=lambda event: self.curves[event]["probability"].iloc[-1])
        self.say = self.account.file(
            "view",
            curves=self.curves,
            medians=self.medians,
            genes=self.genes,
            streams=self.streams,
            events=self.events,
            risk_in=figures.risk_in,
            replicates=len(run.replicates),
            leading=dict.fromkeys([next(iter(self.curves)), likeliest]),
            reached=self._reached,
            final=lambda measure: yearly(run, measure).iloc[-1],
            occupied=OCCUPIED,
            trend=self._trend(),
            shared_draws=len(set(run.draws)) < len(run.draws),
            capped=run.replicates["first_year_capped"].count(),
        )

    def view(self) -> View:
        say, run, p, title = self.say, self.run, self.p, self.account.title()
        asked, others = list(self._asked_for()), []
        charts = [say.chart("risk", partial(figures.risk, run, self.curves), title=title)]
        if self.genes:
            charts += self.genes.charts()
            others.append(self.genes.table())
        if self.streams:
            panels, rows = partial(figures.streams, self.streams, self.events), len(self.streams)
            charts.append(say.chart("streams", panels, height=max(3, 1.5 + 0.2 * rows)))
            columns: dict[str, Cell] = {"Stream": "{stream}", "λ alone": "{lambda:.2f}"}
            columns |= {"Spawners at first": "{first:fish}", "At the end": _RANGE}
            columns |= {event: partial(_chance, n) for n, event in enumerate(self.events, 1)}
            others.append(say.grid("streams", self.streams, columns))
        has = {
            figures.stages: True,
            figures.ages: p.states.oldest_age,
            figures.lengths: run.has("lengths.parquet"),
            figures.spawners: p.migrates and not self.streams,
            figures.catch: self.is_fished,
        }
        charts += (say.chart(draw.__name__, partial(draw, run, p)) for draw in has if has[draw])
        if self.lives is not None:
            charts.append(say.chart("lives", partial(lives.panels, self.lives), columns=2))
        return say.view(
            title=title,
            hinge=self._hinge(),
            tables=[*asked, *others],
            in_terminal=len(asked),
            more_tables=Later(self._more),
            charts=charts,
            scenarios=[p],
        )

    def _streams(self) -> Iterator[tuple[tuple[float, float], dict[str, Any]]]:
        """Each one's rank, which is low for those at risk, and its row. Its risks are numbered."""
        if not (p := self.p).local_thresholds:
            return
        alone = p.in_year(0).streams
        for name, reach, own in zip(p.states.streams, p.states.reaches, alone, strict=True):
            spawners = yearly(self.run, f"spawners_{reach}")[["median", "q025", "q975"]]
            rate = ipm.growth_rate(on_wide_bins(own)) if own.for_the_ipm is own else math.nan
            first, last = spawners["median"].iloc[0], spawners.iloc[-1]
            row = {"stream": name, "lambda": rate, "first": first, **last}
            risks = [self.run.risk_of(*level).iloc[-1] for level in p.local_thresholds[name]]
            row |= {f"{end}_{n}": x[end] for n, x in enumerate(risks, 1) for end in figures.ENDS}
            yield (-sum(one.probability for one in risks), row["median"]), row

    def _trend(self) -> dict[str, Any]:
        """Whether the spawners grow or decline, from the simulated numbers and not from λ."""
        years, draws = self.p.years, self.run.draws
        at = [0, years - math.ceil(years / 5), years]
        start, late, end = np.vstack([x[:, at] for (x,) in self.run.blocks(["spawners"])]).T
        (lower, upper), left = share_interval(end > start, draws), late > 0
        falling = left.any() and share_interval((end < late)[left], draws[left])[0] > 0.5
        ends = {"first": np.median(start), "last": np.median(end), "grown": np.mean(end > start)}
        return ends | {"clear": not lower <= 0.5 <= upper, "still_falling": falling}

    def _hinge(self) -> str:
        """On the spawners at the end, or where most are gone by then on how long they last."""
        blocks = self.run.blocks(["spawners"])
        outcome, years = np.hstack([(x[:, -1], (x[:, 1:] > 0).sum(axis=1)) for (x,) in blocks])
        what = f"the median of spawners in {self.account.year(self.p.years)}"
        if not np.median(outcome):
            what, outcome = "the median number of years with spawners", years
        return hinge(self.p, what, outcome, self.run.replicates, fish)

    def _asked_for(self) -> Iterator[Grid]:
        """The risk, and what the scenario's keys ask to be worked out."""
        p, say, curves, medians = self.p, self.say, self.curves, self.medians.values()
        rows = [
            [*row, *(chance(curve.iloc[step]) for curve in curves.values())]
            for step, row in zip(self.steps, self._ranges(self.steps, "spawners"), strict=True)
        ]
        if any(math.isfinite(one.year) for one in medians):
            rows.append(["Median year", "", *(say("median_year", x) for x in medians)])
        header = ("When", "Spawners", *curves)
        yield Grid(say("risk_title"), header, rows, say("risk_note"), self.run.risk)
        if kilograms := p.risk.spawning_target_kg:
            met = risk.spawning_target(self.run, kilograms).iloc[[0, *self.steps]]
            when = {"When": lambda row: f"In {self._year(row)}"}
            yield say.grid("target", met, {**when, "Chance of meeting it": chance})
        if len(shares := variance_shares(self.run)):
            share = "{share:.0%} ({lower:.0%} to {upper:.0%})"
            columns = {"Outcome": "{outcome}", "Source": "{source}", "Share": share}
            yield say.grid("variance", shares, columns)
        elif p.uncertainty.nested.per_draw > 1:
            yield Grid(say("unsplit"), (), [])
        if p.rule:
            yield self._rules()
        if self.lives is not None:
            yield lives.table(say, self.lives)

    def _more(self) -> Iterator[Grid]:
        say, measures = self.say, {"All females": "total", "Spawners": "spawners"}
        if self.is_fished:
            measures |= {"Females caught": "harvested", "Their weight (kg)": "harvested_kg"}
        rows = [*self._ranges([0, *self.steps], *measures.values())]
        numbers = pd.concat([yearly(self.run, x) for x in measures.values()], ignore_index=True)
        yield Grid(say("numbers_title"), ("When", *measures), rows, "", numbers)
        yield from self._catch_by_size()
        if self.p.ipm_measures:
            start = capital(self.account.year(0))
            rates = self.account.growth_by_period() or [(start, f"{ipm.growth_rate(self.p):.4f}")]
            yield Grid(say("periods_title"), ("When", "λ"), rates, say("periods_note"))
        columns: dict[str, Cell] = {
            "Category": "{category}",
            "Needs a risk of": "{needed:.0%} within {horizon} years",
            "Risk of extinction": lambda row: f"{chance(row)} by {self._year(row)}",
            "Verdict": "{verdict}",
        }
        table = risk.criterion_e(self.run)
        note = say("iucn_note", table["generation_years"][0])
        yield Grid.of("IUCN criterion E (indicative, not an assessment)", table, columns, note)

    def _ranges(self, steps: list[int], *measures: str) -> Iterator[list[str]]:
        """For each step its year, and each measure's median and range."""
        years = self.p.census_years
        tables = [yearly(self.run, name).set_index("year").reindex(years) for name in measures]
        for step in steps:
            yield [capital(self.account.year(step)), *(cell(_RANGE, x.iloc[step]) for x in tables)]

    def _rules(self) -> Grid:
        rows = []
        for place, diary in diaries(self.run).items():
            each = diary.groupby("replicate")["acts"]
            begun = diary[diary["acts"] & ~each.shift(fill_value=False)]
            name, times = self.account.said("rule_name", place), len(begun) / each.ngroups
            first = begun.groupby("replicate")["year"].min().median()
            rows.append((name, diary["acts"].mean(), each.any().mean(), first, times))
        columns: dict[str, Cell] = {
            "Rule": "{rule}",
            "Years": "{share_of_years:percent}",
            "Replicates": "{share_of_replicates:percent}",
            "First time (median)": lambda row: self._year(row) if row["times"] else "never",
            "Times a replicate": "{times:.1f}",
        }
        names = ["rule", "share_of_years", "share_of_replicates", "year", "times"]
        return self.say.grid("rules", pd.DataFrame(rows, columns=names), columns)

    def _catch_by_size(self) -> Iterator[Grid]:
        steps = self.run.summary[self.run.summary["year"] > self.p.year_zero]
        catch = steps.groupby("measure")["mean"].mean()
        if "harvested_small" not in catch or not catch["harvested"]:
            return
        limit = f"{self.p.lengths.large_mm:g} mm"
        table = pd.DataFrame({"length": [f"Under {limit}", f"{limit} or more"]})
        for column, unit in (("females", ""), ("kg", "_kg")):
            table[column] = [catch[f"harvested_{size}{unit}"] for size in ("small", "large")]
            table[f"share_of_{column}"] = table[column] / catch[f"harvested{unit}"]
        columns = {
            "Length": "{length}",
            "Females a year": "{females:number}",
            "Share of the fish": "{share_of_females:percent}",
            "kg a year": "{kg:number}",
            "Share of the weight": "{share_of_kg:percent}",
        }
        yield self.say.grid("sizes", table, columns)

    def _reached(self, event: str, share: float) -> str:
        """When so many of the replicates had crossed, if they did."""
        steps = np.flatnonzero(self.curves[event]["probability"] >= share)
        return self.account.year(steps[0]) if len(steps) else ""

    def _year(self, row: dict[str, Any]) -> str:
        return self.account.year(row["year"] - self.p.year_zero)


def _chance(number: int, stream: dict[str, Any]) -> str:
    return chance(figures.risk_in(stream, number))
