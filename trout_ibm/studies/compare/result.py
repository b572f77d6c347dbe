"""Comparing scenarios."""

from collections.abc import Iterable, Mapping
from functools import partial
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
from trout_ibm.studies.compare import figures
from trout_ibm.studies.compare.calculation import (
    DIFFERENCES,
    LEVELS,
    Comparison,
    given_anyway,
    paired,
)
from trout_ibm.studies.compare.view import view
from trout_ibm.studies.indicators import Indicator, chosen, names_of
from trout_ibm.studies.run import Result
from trout_ibm.studies.study import Work

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CompareResult(Answer):
    """Options side by side."""

    _kind = "compare"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._found = Comparison(folder)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each option and indicator: its value and 95% interval."""
        saved = self._folder.as_saved(LEVELS)
        return self._found.levels(self._found.indicators) if saved is None else saved

    @property
    def differences(self) -> pd.DataFrame:
        """Each option less the first, with paired 95% intervals."""
        saved = self._folder.as_saved(DIFFERENCES)
        return self.differences_from(self._found.baseline.name) if saved is None else saved

    def differences_from(self, baseline: str) -> pd.DataFrame:
        """Each other option less this one, without running again."""
        return self._found.differences(self._found.indicators, self._found.named(baseline))

    @property
    def objectives(self) -> pd.DataFrame:
        """A row for each option and [[objective]]: its verdict, and the options that beat it."""
        return self._found.objective_table()

    @property
    def choices(self) -> pd.DataFrame:
        """Under parameter draws: each option's chance of being best, and its expected loss."""
        return self._found.choice_table()

    @property
    def information(self) -> pd.DataFrame:
        """How much of the least expected loss would go if each uncertain key were known."""
        return self._found.information_table()

    def trade_off(self, across: str, up: str) -> "Figure":
        """The options on any two objectives or indicators, each given by its name."""
        found = self._found
        named = {aim.name: aim.indicator for aim in found.objectives}
        x, y = (named.get(name) or Indicator.named(name, found.scenario) for name in (across, up))
        return Chart("trade-off", "", partial(figures.trade_offs, found, [(x, y)])).figure()

    @property
    def risk(self) -> pd.DataFrame:
        """The risk table of each option, year by year."""
        return self._found.risk

    @property
    def runs(self) -> dict[str, Result]:
        """Each option's own result, as from `run`."""
        return {option.name: option.run for option in self._found.options}

    def _describe(self) -> View:
        return view(self._found)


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
    options = paired(given)
    names = [*given_anyway(options), *names_of(indicators)]
    wanted = [one.name for one in chosen(names, options[0])]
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
        study.write(LEVELS, result.table)
        study.write(DIFFERENCES, result.differences)
        study.write("risk.csv", result.risk)
        study.write("objectives.csv", result.objectives)
        study.write("choices.csv", result.choices)
        study.write("information.csv", result.information)
    return delivered(result)
