"""The numbers and tables of a trout run. The sentences are in view.jinja."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from trout_ibm.report.hinge import hinge
from trout_ibm.report.text import capital, cell, chance, fish
from trout_ibm.report.trajectories import yearly
from trout_ibm.report.views import Cell, Grid, Later, View
from trout_ibm.runs.intervals import share_interval
from trout_ibm.runs.results import Result, variance_shares
from trout_ibm.trout import risk
from trout_ibm.trout.keys.scenario import OCCUPIED, TroutScenario
from trout_ibm.trout.outlook import Outlook
from trout_ibm.trout.report import doubts, figures, lives
from trout_ibm.trout.report.account import TroutAccount
from trout_ibm.trout.report.genes import Genes
from trout_ibm.trout.report.streams import Streams

_HORIZONS, _MOST_HORIZONS = (10, 20, 50, 100), 4
_RANGE = "{median:fish} ({q025:fish}-{q975:fish})"


class RunView:
    def __init__(self, p: TroutScenario, results: Result) -> None:
        self.p, self.results, self.account = p, results, TroutAccount.of(p)
        self.genes = Genes(self.account, results) if p.genetics.enabled else None
        self.steps = [*(step for step in _HORIZONS if step < p.years), p.years][-_MOST_HORIZONS:]
        self.streams = Streams(self.account, results) if p.local_thresholds else None
        self.curves = {self.account.event(*x): results.risk_of(*x) for x in p.thresholds}
        self.medians = {event: risk.median_year(curve) for event, curve in self.curves.items()}
        likeliest = max(self.curves, key=lambda event: self.curves[event]["probability"].iloc[-1])
        self.say = self.account.file(
            "view",
            replicates=len(results.replicates),
            curves=self.curves,
            leading=dict.fromkeys([next(iter(self.curves)), likeliest]),
            medians=self.medians,
            reached=self._reached,
            genes=self.genes,
            streams=self.streams,
            occupied=self.streams and yearly(results, OCCUPIED)["median"].iloc[-1],
            share_of=self._share_of_spawners,
            trend=self._trend(),
            last=yearly(results, "spawners").iloc[-1],
            shared_draws=len(set(results.draws)) < len(results.draws),
            capped=results.replicates["first_year_capped"].count(),
        )

    def view(self) -> View:
        say, results, p = self.say, self.results, self.p
        main = partial(figures.risk, results, self.curves)
        charts = [say.chart("risk", main, title=self.account.title())]
        charts += self.genes.charts() if self.genes else ()
        charts += [self.streams.chart(say)] if self.streams else []
        has = {
            figures.stages: True,
            figures.ages: p.states.oldest_age,
            figures.lengths: results.has("lengths.parquet"),
            figures.spawners: p.migrates and not self.streams,
            figures.catch: self._is_fished,
        }
        charts += (say.chart(draw.__name__, partial(draw, results, p)) for draw in has if has[draw])
        if self._lives is not None:
            charts.append(say.chart("lives", partial(lives.panels, self._lives), columns=2))
        asked = list(self._asked_for())
        genes = [self.genes.table()] if self.genes else []
        streams = [self.streams.table(say)] if self.streams else []
        return say.view(
            title=self.account.title(),
            hinge=self._hinge(),
            tables=[*asked, *genes, *streams],
            in_terminal=len(asked),
            more_tables=Later(self._more),
            charts=charts,
            scenarios=[p],
        )

    def _trend(self) -> dict[str, Any]:
        """Whether the spawners grow or decline, from the simulated numbers and not from λ."""
        years, draws = self.p.years, self.results.draws
        at = [0, years - math.ceil(years / 5), years]
        start, late, end = np.vstack([x[:, at] for (x,) in self.results.blocks(["spawners"])]).T
        (lower, upper), left = share_interval(end > start, draws), late > 0
        falling = left.any() and share_interval((end < late)[left], draws[left])[0] > 0.5
        return {
            "first": np.median(start),
            "last": np.median(end),
            "grown": np.mean(end > start),
            "clear": not lower <= 0.5 <= upper,
            "still_falling": falling,
        }

    def _hinge(self) -> str:
        """On the spawners at the end, or where most are gone by then on how long they last."""
        blocks = self.results.blocks(["spawners"])
        last, years = np.hstack([(x[:, -1], (x[:, 1:] > 0).sum(axis=1)) for (x,) in blocks])
        what, outcome = f"the median of spawners in {self.account.year(self.p.years)}", last
        if not np.median(last):
            what, outcome = "the median number of years with spawners", years
        return hinge(self.p, what, outcome, self.results.replicates, fish)

    def _asked_for(self) -> Iterator[Grid]:
        """The risk, and what the scenario's keys ask to be worked out."""
        p, say = self.p, self.say
        yield self._risk()
        if kilograms := p.risk.spawning_target_kg:
            met = risk.spawning_target(self.results, kilograms).iloc[[0, *self.steps]]
            when = {"When": lambda row: f"In {self._year(row)}"}
            yield say.grid("target", met, {**when, "Chance of meeting it": chance})
        if len(shares := variance_shares(self.results)):
            share = "{share:.0%} ({lower:.0%} to {upper:.0%})"
            columns = {"Outcome": "{outcome}", "Source": "{source}", "Share": share}
            yield say.grid("variance", shares, columns)
        elif p.uncertainty.nested.per_draw > 1:
            yield Grid(say("unsplit"), (), [])
        if p.rule:
            yield self._rules()
        if self._lives is not None:
            yield lives.table(say, self._lives)

    def _more(self) -> Iterator[Grid]:
        yield self._numbers()
        yield from self._catch_by_size()
        if self.p.ipm_measures:
            rates = self.account.growth_by_period() or [
                (capital(self.account.year(0)), f"{Outlook(self.p).growth_rate():.4f}")
            ]
            yield Grid(self.say("periods_title"), ("When", "λ"), rates, self.say("periods_note"))
        columns: dict[str, Cell] = {
            "Category": "{category}",
            "Needs a risk of": "{needed:.0%} within {horizon} years",
            "Risk of extinction": lambda row: f"{chance(row)} by {self._year(row)}",
            "Verdict": "{verdict}",
        }
        table = risk.criterion_e(self.results)
        note = self.say("iucn_note", table["generation_years"][0])
        yield Grid.of("IUCN criterion E (indicative, not an assessment)", table, columns, note)

    @cached_property
    def _lives(self) -> pd.DataFrame | None:
        return self.results.table("lives.parquet") if self.results.has("lives.parquet") else None

    @property
    def _is_fished(self) -> bool:
        return any(yearly(self.results, x)["mean"].any() for x in ("harvested", "released_dead"))

    def _reached(self, event: str, share: float) -> str:
        """When so many of the replicates had crossed, if they did."""
        steps = np.flatnonzero(self.curves[event]["probability"] >= share)
        return self.account.year(steps[0]) if len(steps) else ""

    def _share_of_spawners(self, measure: str) -> float:
        """In the last year, over all replicates."""
        some, every = (yearly(self.results, x)["mean"].iloc[-1] for x in (measure, "spawners"))
        return some / every if every else math.nan

    def _risk(self) -> Grid:
        spawners = yearly(self.results, "spawners")
        rows = [
            (
                capital(self.account.year(step)),
                cell(_RANGE, spawners.iloc[step]),
                *(chance(curve.iloc[step]) for curve in self.curves.values()),
            )
            for step in self.steps
        ]
        if any(math.isfinite(one.year) for one in self.medians.values()):
            medians = (self.say("median_year", one) for one in self.medians.values())
            rows.append(("Median year", "", *medians))
        header = ("When", "Spawners", *self.curves)
        return Grid(self.say("risk_title"), header, rows, self.say("risk_note"), self.results.risk)

    def _rules(self) -> Grid:
        rows = []
        for place, diary in doubts.diaries(self.results, self.p).items():
            each = diary.groupby("replicate")["acts"]
            begun = diary[diary["acts"] & ~each.shift(fill_value=False)]
            rows.append(
                {
                    "rule": self.account.said("rule_name", place),
                    "share_of_years": diary["acts"].mean(),
                    "share_of_replicates": each.any().mean(),
                    "year": begun.groupby("replicate")["year"].min().median(),
                    "times": len(begun) / each.ngroups,
                }
            )
        columns: dict[str, Cell] = {
            "Rule": "{rule}",
            "Years": "{share_of_years:percent}",
            "Replicates": "{share_of_replicates:percent}",
            "First time (median)": lambda row: self._year(row) if row["times"] else "never",
            "Times a replicate": "{times:.1f}",
        }
        return self.say.grid("rules", rows, columns)

    def _catch_by_size(self) -> Iterator[Grid]:
        catch = (
            self.results.summary.query(f"year > {self.p.year_zero}")
            .groupby("measure")["mean"]
            .mean()
        )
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

    def _numbers(self) -> Grid:
        columns = {"All females": "total", "Spawners": "spawners"}
        if self._is_fished:
            columns |= {"Females caught": "harvested", "Their weight (kg)": "harvested_kg"}
        shown = [yearly(self.results, name).set_index("year") for name in columns.values()]
        rows = []
        for step in (0, *self.steps):
            found = (one.reindex([self.p.year_zero + step]).iloc[0] for one in shown)
            cells = (cell(_RANGE, row) for row in found)
            rows.append((capital(self.account.year(step)), *cells))
        return Grid(
            self.say("numbers_title"), ("When", *columns), rows, "", pd.concat(shown).reset_index()
        )

    def _year(self, row: dict[str, Any]) -> str:
        return self.account.year(row["year"] - self.p.year_zero)
