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
    Comparison,
    check_paired,
    given_anyway,
    named_apart,
)
from trout_ibm.studies.compare.view import view
from trout_ibm.studies.indicators import Indicator, alike, chosen, names_of
from trout_ibm.studies.run.result import Result
from trout_ibm.studies.study import begin, run_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CompareResult(Answer):
    """Options side by side."""

    _kind = "compare"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._found = Comparison.saved(folder)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each option and indicator: its value and 95% interval."""
        return self._found.table()

    @property
    def differences(self) -> pd.DataFrame:
        """Each option less the first, with paired 95% intervals."""
        return self.differences_from(self._found.baseline)

    def differences_from(self, baseline: str) -> pd.DataFrame:
        """Each other option less this one, without running again."""
        return self._found.difference_table(baseline)

    @property
    def objectives(self) -> pd.DataFrame:
        """A row for each option and [[objective]]: its verdict, and the options that beat it."""
        return self._found.objective_table()

    def trade_off(self, across: str, up: str) -> "Figure":
        """The options on any two objectives or indicators, each given by its name."""
        found = self._found
        named = {aim.name: aim.indicator for aim in found.aims}
        pair = (named.get(name) or Indicator.named(name, found.scenario) for name in (across, up))
        x, y = (alike(one, [*found.indicators, one]) for one in pair)
        return Chart("trade-off", "", partial(figures.trade_offs, found, [(x, y)])).figure()

    @property
    def risk(self) -> pd.DataFrame:
        """The risk table of each option, year by year."""
        return self._found.risk

    @property
    def runs(self) -> dict[str, Result]:
        """Each option's own result, as from `run`."""
        return {name: Result(run.folder) for name, run in self._found.runs.items()}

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
    """Simulate a list of scenarios, or a dict that names them, on shared years and draws.

    The first is the baseline. `indicators` adds to the usual ones, such as "final_wild_adults".
    The other options are those of `run`.
    """
    if isinstance(scenarios, ScenarioLike):
        raise InputError('Give the scenarios in a list, such as ["no-stocking", "slot"].')
    if isinstance(scenarios, Mapping):
        options = [as_scenario(one).replace({"name": str(name)}) for name, one in scenarios.items()]
    else:
        options = [as_scenario(one) for one in scenarios]
    options, compute = named_apart(options), Compute(threads, client, progress)
    Folder.check_free(out, overwrite=overwrite, resume=resume)
    check_paired(options)
    options = [option.priced_like(options) for option in options]
    wanted = chosen([*given_anyway(options), *names_of(indicators)], options[0])
    for option in options:
        chosen((one.name for one in wanted), option)
        prepare(option, compute)
    said = f"Simulating {len(options)} options with {options[0].replicates:,} replicates each."
    with (
        begin("compare", options, {"options": len(options)}, out, overwrite, resume) as folder,
        compute.tracking("compare", len(options) * options[0].replicates, said) as tracked,
    ):
        for number, option in enumerate(options, 1):
            run_in(folder, number, option, tracked)
        folder.note(
            indicators=[one.name for one in wanted], titled=not isinstance(scenarios, Mapping)
        )
        result = CompareResult(folder)
        folder.write_csv("comparison.csv", result.table)
        folder.write_csv("differences.csv", result.differences)
        folder.write_csv("risk.csv", result.risk)
        if any(option.objective for option in options):
            folder.write_csv("objectives.csv", result.objectives)
        else:
            folder.discard({"objectives.csv"} & set(folder.record["files"]))
    return delivered(result)
