"""Comparing scenarios."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from itertools import count, starmap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import ScenarioLike, as_scenario
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import Chart, View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.simulate import prepare
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import spell
from trout_ibm.studies.compare.calculation import Comparison, given_anyway
from trout_ibm.studies.compare.information import ALL_KEYS
from trout_ibm.studies.compare.view import Page
from trout_ibm.studies.indicators import Indicator, chosen, names_of
from trout_ibm.studies.run import Result
from trout_ibm.studies.study import Work
from trout_ibm.trout.prices import priced_alike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Replicate n of each option has the same years and draws only if these are the same.
_NESTED = ("uncertainty.nested.sequences", "uncertainty.nested.repeats")
_SHARED = ("model", "seed", "years", "first_year", "replicates", *_NESTED)


class CompareResult(Answer):
    """Options side by side."""

    _kind = "compare"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._found = Comparison(folder)
        self._options, self._indicators = self._found.options, self._found.indicators

    @property
    def table(self) -> pd.DataFrame:
        """A row for each option and indicator: its value and 95% interval."""
        rows = (
            (option.name, one.name, *option.finding(one).estimate)
            for option in self._options
            for one in self._indicators
        )
        columns = ["option", "indicator", "value", "lower", "upper"]
        return self._folder.as_saved("comparison.csv", lambda: pd.DataFrame(rows, columns=columns))

    @property
    def differences(self) -> pd.DataFrame:
        """Each option less the first, with paired 95% intervals."""
        from_first = partial(self.differences_from, self._options[0].name)
        return self._folder.as_saved("differences.csv", from_first)

    def differences_from(self, baseline: str) -> pd.DataFrame:
        """Each other option less this one, without running again."""
        if baseline not in (named := self._found.named):
            raise InputError(f"{baseline!r} is not one of the options: {', '.join(named)}.")
        rows = []
        for option in (one for one in self._options if one.name != baseline):
            changes = {one.name: option.change(one, named[baseline]) for one in self._indicators}
            if "cost" in changes:
                changes["cost_per_spawner"] = option.cost_per_gain(named[baseline])
            rows += [(option.name, baseline, name, *one) for name, one in changes.items()]
        columns = ["option", "baseline", "indicator", "difference", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def objectives(self) -> pd.DataFrame:
        """A row for each option and [[objective]]: its verdict, and the options that beat it."""
        rows = []
        for option in self._options:
            better = "; ".join(one.name for one in self._found.beaten_by(option))
            for aim in self._found.objectives:
                found = option.finding(aim.indicator)
                stated = (aim.name, aim.indicator.name, aim.bound, aim.level)
                rows.append((option.name, *stated, *found.estimate, aim.verdict(found), better))
        columns = ["option", "objective", "indicator", "bound", "level", "value", "lower", "upper"]
        return pd.DataFrame(rows, columns=[*columns, "verdict", "beaten_by"])

    @property
    def choices(self) -> pd.DataFrame:
        """Under parameter draws: each option's chance of being best, and its expected loss."""
        rows = [
            (one.name, option.name, choice.chances[place], *choice.loss(place))
            for one, choice in self._found.choices.items()
            for place, option in enumerate(self._options)
        ]
        columns = ["indicator", "option", "chance_best", "expected_loss", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def information(self) -> pd.DataFrame:
        """How much of the least expected loss would go if each uncertain key were known."""
        rows = [
            (one.name, key, *found, found.value / (choice.values[ALL_KEYS].value or math.nan))
            for one, choice in self._found.choices.items()
            for key, found in choice.values.items()
        ]
        return pd.DataFrame(rows, columns=["indicator", "key", "value", "lower", "upper", "share"])

    def trade_off(self, across: str, up: str) -> "Figure":
        """The options on any two objectives or indicators, each given by its name."""
        found = self._found
        named = {aim.name: aim.indicator for aim in found.objectives}
        x, y = (named.get(name) or Indicator.named(name, found.scenario) for name in (across, up))
        return Chart("trade-off", "", partial(Page(found).trade_offs, [(x, y)])).figure()

    @cached_property
    def risk(self) -> pd.DataFrame:
        """The risk table of each option, year by year."""
        risks = (one for one in self._indicators if one.statistic == "risk")
        levels = dict.fromkeys((one.measure, one.level) for one in risks)
        curves = {name: pd.concat(starmap(run.risk_of, levels)) for name, run in self.runs.items()}
        return pd.concat(curves, names=["option"]).reset_index("option").reset_index(drop=True)

    @property
    def runs(self) -> dict[str, Result]:
        """Each option's own result, as from `run`."""
        return {option.name: option.run for option in self._options}

    def _describe(self) -> View:
        return Page(self._found).view()


def compare(
    scenarios: Iterable[ScenarioLike] | Mapping[str, ScenarioLike],
    *,
    indicators: Iterable[str] = (),
    out: str | Path | None = None,
    threads: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> CompareResult:
    """Simulate a list of `scenarios`, or a dict that names them, on shared years and draws.

    The first is the baseline. `indicators` adds to the usual ones, such as "final_wild_adults".
    `out`, `threads`, `client`, `overwrite`, `resume` and `progress` are as for `run`.
    """
    if isinstance(scenarios, ScenarioLike):
        raise InputError('Give the scenarios in a list, such as ["no-stocking", "slot"].')
    if isinstance(scenarios, Mapping):
        given = [as_scenario(one).replace({"name": str(name)}) for name, one in scenarios.items()]
    else:
        given = [as_scenario(one) for one in scenarios]
    work = Work(out, overwrite, resume, Compute(threads, client, progress))
    options = _paired(given)
    wanted = [x.name for x in chosen([*given_anyway(options), *names_of(indicators)], options[0])]
    for option in options:
        chosen(wanted, option)
        prepare(option, work.compute)
    size, each = len(options), options[0].replicates
    said = f"Simulating {size} options with {each:,} replicates each."
    with work.begin("compare", options, {"options": size}, size * each, said) as study:
        for number, option in enumerate(options, 1):
            study.simulate(number, option)
        study.folder.note(indicators=wanted, titled=not isinstance(scenarios, Mapping))
        result = CompareResult(study.folder)
        study.write(comparison=result.table, differences=result.differences, risk=result.risk)
        study.write(objectives=result.objectives, choices=result.choices)
        study.write(information=result.information)
    return delivered(result)


def _paired(options: list[Scenario]) -> list[Scenario]:
    """Ready to compare: with shared prices, and with "slot" and "slot (2)" for two of one name."""
    if len(options) < 2:
        raise InputError("A comparison needs at least two scenarios.")
    named: dict[str, Scenario] = {}
    for option in options:
        stem = option.name or "option"
        names = (stem if n == 1 else f"{stem} ({n})" for n in count(1))
        name = next(name for name in names if name not in named)
        named[name] = option.replace({"name": name})
        for key in (key for key in _SHARED if hasattr(option, key.partition(".")[0])):
            if (ours := option.get(key)) != (theirs := options[0].get(key)):
                advice = f" Add --set {key}={theirs}, or change one." if key != "model" else ""
                raise InputError(
                    f"{next(iter(named))} has {key} = {spell(theirs)}, and {name} has "
                    f"{spell(ours)}. Options are compared replicate by replicate, so they must "
                    f"share it.{advice}"
                )
    return priced_alike([*named.values()])
