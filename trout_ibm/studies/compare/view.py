"""What a comparison has to say, with its tables and figures. The sentences are in words.jinja."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain, combinations, cycle

from trout_ibm.report import assumptions, trajectories
from trout_ibm.report import marks as draw
from trout_ibm.report.account import account_of
from trout_ibm.report.hinge import hinge
from trout_ibm.report.marks import BLACK, Axis, Look, Mark, Panel
from trout_ibm.report.text import chance
from trout_ibm.report.views import Grid, Later, View
from trout_ibm.scenario.writing import differences
from trout_ibm.studies import view as shared
from trout_ibm.studies.compare.calculation import Comparison, Ranking, given_anyway
from trout_ibm.studies.compare.information import ALL_KEYS
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.variants import Variant, worth_showing
from trout_ibm.studies.view import grid, pooled, share, worded

_MOST_PAIRS, _MOST_PANELS = 6, 4
_SHOWN_ELSEWHERE = ("objective", "replaced", "taken_over", "own_rate", "uncertainty", "costs.")


class Page:
    def __init__(self, found: Comparison) -> None:
        self.found, self.ranking = found, (ranking := Ranking(found))
        self.first, self.options = first, options = found.scenario, found.options
        self.labels = [one.label for one in options]
        aims, anyway = [aim.indicator for aim in found.objectives], given_anyway(found.scenarios)
        asked = [one for one in found.indicators if one.name not in anyway]
        self.criteria = [*(aims or [ranking.gain, *ranking.risks[:_MOST_PANELS]]), *asked]
        self.choices = {one: found.choices[one] for one in self.criteria if one in found.choices}
        self.pairs = list(combinations(dict.fromkeys(aims), 2))
        whole = Indicator.named(f"mean_{first.catch}", first) if ranking.catches else None
        self.say = shared.words_of(
            "compare",
            first,
            on_ibm=True,
            options=options,
            objectives=found.objectives,
            ranking=ranking,
            fading=[one for one in options if whole and shared.fades(one, whole, ranking.gain)],
            own_warnings=pooled(options, self._warnings),
            prices=pooled(options, lambda option: account_of(option.scenario).say("prices")),
            asked=asked,
            in_doubt=sorted(self.choices.items(), key=lambda item: item[1].chances.max()),
            pairs=(len(self.pairs[:_MOST_PAIRS]), len(self.pairs)),
        )

    def view(self) -> View:
        first, say, ranking = self.first, self.say, self.ranking
        risks, catch = ranking.risks[:_MOST_PANELS], [first.catch] if ranking.catches else []
        against_risk = [(ranking.gain, one) for one in risks]
        charts = {
            "plans": partial(self._courses, [first.stock, *catch], [*self._levels()]),
            "trade-offs": self.pairs and partial(self.trade_offs, self.pairs[:_MOST_PAIRS]),
            "risk-and-catch": risks and partial(self.trade_offs, against_risk),
            "risk": risks and partial(map, self._risk_curves, risks),
            "population": partial(self._courses, ["total", first.stock, "large", "biomass_kg"], []),
        }
        if ranking.on.is_chance:
            doubt = shared.hinge_at(ranking.best, ranking.on, "that chance", None)
        else:
            spell = partial(say, "amount", ranking.on)
            doubt = hinge(first, say("lead"), ranking.leads, ranking.best.run.replicates, spell)
        remarks = pooled(self.options, lambda option: assumptions.remarks(option.scenario))
        return say.view(
            hinge=doubt,
            tables=list(self._tables()),
            more_tables=Later(
                lambda: chain(self._parts(), self._information(), self._indicators())
            ),
            remarks=say.each("attributed", remarks, self.options),
            charts=[say.chart(name, panels) for name, panels in charts.items() if callable(panels)],
            scenarios=self.found.scenarios,
        )

    def _warnings(self, option: Variant) -> list[str]:
        scenario, account = option.scenario, account_of(option.scenario)
        keys = (key.name for key in differences(scenario, self.first))
        caveats = (account.said("caveat", x) for x in keys if not x.startswith(scenario.planned))
        return [*option.warnings, *filter(None, caveats)]

    def _tables(self) -> Iterator[Grid]:
        options, say, ranking = self.options, self.say, self.ranking
        columns = {"Option": self.labels}
        if aims := self.found.objectives:
            better = ("; ".join(x.label for x in self.found.beaten_by(one)) for one in options)
            judged = columns | shared.verdicts(say, options, aims)
            judged["Beaten by"] = [labels or "none" for labels in better]
            yield grid("Which option meets which objective", judged, say("objectives_note"))
        else:
            columns["Safe"] = [say("is_safe", one) for one in ranking.verdicts.values()]
        for risk in ranking.risks:
            columns[say("subject", risk)] = [worded(risk, one.finding(risk)) for one in options]
        for one in (ranking.stock, *ranking.catches):
            columns[say("heading", one)] = [shared.plain(one, x.value(one)) for x in options]
        yield grid(say("main_title"), columns)
        plans = []  # each one's management in full, and whatever else sets it apart from the first
        for option, scenario in zip(options, self.found.scenarios, strict=True):
            shown = (*assumptions.LABELS, *_SHOWN_ELSEWHERE, *scenario.planned)
            keys = (x for x in differences(scenario, self.first) if not x.name.startswith(shown))
            others = [key for key in keys if key.name not in scenario.derived_keys()]
            plans.append(say("described", option, others))
        yield grid("The options", {"Option": self.labels, "Plan": plans})

    def _parts(self) -> Iterator[Grid]:
        """The risks of each part of the population that all the options have."""
        own = [list(chain(*one.local_thresholds.values())) for one in self.found.scenarios]
        rows = []
        for level in dict.fromkeys(x for x in own[0] if all(x in levels for levels in own)):
            ends = [one.run.risk_of(*level).iloc[-1] for one in self.options]
            if any(end.probability for end in ends):
                rows.append((account_of(self.first).event(*level), *map(chance, ends)))
        if rows:
            yield Grid(self.say("parts_title"), ("Event", *self.labels), rows)

    def _information(self) -> Iterator[Grid]:
        say, labels = self.say, self.labels
        for one, choice in self.choices.items():
            losses = (say("loss", one, choice.loss(place)) for place in range(len(labels)))
            columns = {"Option": labels, "Best in": map(share, choice.chances)}
            columns["Expected loss"] = losses
            yield grid(say("choices_title", one), columns, say("choices_note"))
            whole = choice.values[ALL_KEYS].value
            rows = [
                (say("known", key), say("loss", one, found), share(found.value / whole))
                for key, found in choice.values.items()
                if found.value > 0
            ]
            if rows:
                header = ("If this were known", "Loss removed", "Share of the loss")
                yield Grid(say("information_title", one), header, rows, say("information_note"))

    def _indicators(self) -> Iterator[Grid]:
        say, options, first = self.say, self.options, self.found.baseline
        every, header = self.found.indicators, ("Indicator", *self.labels)
        shown = [one for one in every if one in self.criteria or worth_showing(options, one)]
        levels = [(say("label", x), *(worded(x, one.finding(x)) for one in options)) for x in shown]
        yield Grid("Every indicator", header, levels, say("levels_note", shown))
        changes, header = [], ("Indicator", *self.labels[1:])
        for one in shown:
            each = (shared.worded_difference(one, x.change(one, first)) for x in options[1:])
            changes.append((say("label", one), *each))
        for cost in (one for one in shown if one.statistic == "cost"):
            each = (say("per_gain", cost, x.cost_per_gain(first)) for x in options[1:])
            changes.append(("Cost per spawner gained", *each))
        yield Grid(say("changes_title"), header, changes, say("changes_note"))
        rates = [(x.label, *y) for x in options for y in account_of(x.scenario).growth_by_period()]
        if rates:
            yield Grid(say("periods_title"), ("Option", "When", "λ"), rates)

    def _courses(self, names: list[str], levels: list[tuple[str, Mark]]) -> Iterator[Panel]:
        """These measures through time, and those that have one of these levels."""
        known = {one.name: one for one in self.found.baseline.run.measures}
        wanted = dict.fromkeys([*names, *(measure for measure, _ in levels)])
        for measure in [known[name] for name in wanted if name in known][:_MOST_PANELS]:
            # A median of catch jumps to 0 once half of the fisheries are closed.
            counted = measure.kind == "abundance"
            centre, marks = "median" if counted else "mean", []
            for option in self.options:
                rows, name = trajectories.yearly(option.run, measure.name), option.label
                marks.append(draw.band(rows.year, rows.q25, rows.q75, name, part="middle 50%"))
                marks.append(draw.line(rows.year, rows[centre], name, part=centre))
            marks += [mark for of, mark in levels if of == measure.name]
            up = Axis(measure.label, None if measure.signed else 0)
            up = Axis(measure.label, scale="count") if counted and not measure.signed else up
            yield Panel(marks, trajectories.year_axis(self.found.baseline.run), up)

    def _levels(self) -> Iterator[tuple[str, Mark]]:
        """The measures' levels that the objectives name. Without any, the crossed thresholds."""
        levels = [(aim.indicator, aim.level) for aim in self.found.objectives] or [
            (one, one.level)
            for one in self.found.indicators
            if one.statistic == "risk" and one.measure == self.first.stock and one.level > 1
            if worth_showing(self.options, one)
        ]
        for one, aimed_at in levels:
            if one.measure and one.statistic != "change":
                years = [self.first.census_years[census] for census in one.censuses(self.first)]
                height = one.level if math.isfinite(one.level) else aimed_at
                look: Look = {"colour": BLACK, "dashes": "--", "marker": "" if years[1:] else "x"}
                name = "Risk threshold" if one.statistic == "risk" else "Target"
                yield one.measure, draw.line(years, height, name, **look)

    def trade_offs(self, pairs: list[tuple[Indicator, Indicator]]) -> Iterator[Panel]:
        """A panel for each pair, across and up."""
        for across, up in pairs:
            marks = []
            for option, marker in zip(self.options, cycle("osD^vPX")):
                x, left, right = (across.scale * one for one in option.finding(across).estimate)
                y, low, high = (up.scale * one for one in option.finding(up).estimate)
                marks.append(draw.points(x, y, option.label, marker=marker, weight=1.7))
                marks.append(draw.interval(left, right, option.label, y=y))
                marks.append(draw.interval(low, high, option.label, x=x))
            for aim in self.found.objectives:
                if aim.indicator == across:
                    marks.append(draw.level("Target", x=across.scale * aim.level, colour=BLACK))
                if aim.indicator == up:
                    marks.append(draw.level("Target", y=up.scale * aim.level, colour=BLACK))
            x_label, y_label = self.say("axis_label", across), self.say("axis_label", up)
            yield Panel(marks, Axis(x_label), Axis(y_label))

    def _risk_curves(self, risk: Indicator) -> Panel:
        level, marks = (risk.measure, risk.level), []
        for option in self.options:
            marks += trajectories.risk_curve(option.run.risk_of(*level), option.label)
        years = trajectories.year_axis(self.found.baseline.run)
        return Panel(marks, years, trajectories.RISK_AXIS, account_of(self.first).event(*level))
