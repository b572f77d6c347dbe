"""What the result of a fit is, and how it is saved with a short scenario file for `run`."""

import shlex
from collections.abc import Callable, Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import pandas as pd

from ipm_reference.parameters import InputError
from ipm_reference.parameters.paths import covers
from trout_ibm.catalogue import reopen
from trout_ibm.inputs.text import readable
from trout_ibm.report.answer import Answer
from trout_ibm.report.views import Cell
from trout_ibm.runs.disk import atomically
from trout_ibm.runs.files import Folder
from trout_ibm.runs.record import SCENARIO
from trout_ibm.scenario.base import Provenance, Scenario
from trout_ibm.scenario.upgrade import STAMP
from trout_ibm.scenario.writing import differences, spell, to_toml
from trout_ibm.trout.keys.scenario import TroutScenario

Data: TypeAlias = str | Path | pd.DataFrame
Tables: TypeAlias = Data | list[Data]
DIAGNOSTICS: dict[str, Cell] = {
    "Parameter": "{parameter}",
    "R-hat": "{r_hat:.3f}",
    "Bulk ESS": "{ess_bulk:,.0f}",
    "Tail ESS": "{ess_tail:,.0f}",
}
DRAWS_FILE, BASE_FILE = "draws.csv", "base.toml"
_REWRITTEN = (
    "name",
    "title",
    "source",
    "taken_over",
    "uncertainty.parameter",
    "uncertainty.draws",
    "uncertainty.overridden",
)


class Findings(NamedTuple):
    """All that a fit saves."""

    tables: Mapping[str, pd.DataFrame]
    scenario: str  # the text of the fitted one
    facts: Mapping[str, Any]  # for run.json
    files: Mapping[str, Callable[[Path], None]] = {}  # any others, with what writes each

    def write(self, folder: Folder, base: Scenario) -> None:
        folder.keep(self.tables)
        folder.write_text(SCENARIO, self.scenario)
        folder.write_text(BASE_FILE, to_toml(base))
        for name, write in self.files.items():
            with atomically(folder.own(name)) as path:
                write(path)
        folder.note(**self.facts)


def as_list(data: Tables) -> list[Data]:
    return data if isinstance(data, list) else [data]


def saved(table: str, meaning: str, *, only_with: str = "") -> Any:
    """A property of a result that reads one of its tables."""

    def read(fit: "Fit") -> pd.DataFrame:
        if only_with and not fit._folder.has(table):
            raise InputError(f"Only a fit with {only_with} has the table {table}.")
        return fit._folder.table(table)

    return property(read, doc=meaning)


class Fit(Answer):
    """A finished fit. Its tables are pandas data frames."""

    estimates = saved("estimates", "A row for each fitted key, with its 95% interval.")
    diagnostics = saved("diagnostics", "R-hat and effective sample sizes.", only_with="bayes=True")

    @property
    def converged(self) -> bool:
        """Whether the maximum was found, or the chains pass the limits on R-hat and sample size."""
        return self._folder.record["converged"]

    @property
    def scenario(self) -> Scenario:
        """The scenario with these estimates and draws, ready for `run`."""
        return reopen(self._folder.path / SCENARIO)

    @property
    def _base(self) -> Scenario:
        return reopen(self._folder.path / BASE_FILE)


Kind = TypeVar("Kind", bound=Fit)


class Destination:
    """The folder of a fit to come. One that cannot take it is refused before the work begins."""

    def __init__(
        self, out: str | Path | None, overwrite: bool, base: Scenario, data: Tables, *writes: str
    ) -> None:
        files = [one for one in as_list(data) if not isinstance(one, pd.DataFrame)]
        self.data_names = [readable(Path(one).name) for one in files]
        self.data_name = " and ".join(self.data_names)
        self._out, self._base = out, base
        self._terms: dict[str, Any] = {"overwrite": overwrite}
        self._terms["inputs"] = base.with_inputs(*files).inputs
        Folder.check_free(out, writes=(SCENARIO, BASE_FILE, DRAWS_FILE, *writes), **self._terms)

    def save(self, findings: Findings, kind: type[Kind]) -> Kind:
        with Folder.claim(self._out, kind._kind, **self._terms) as folder:
            findings.write(folder, self._base)
            # It may replace another fit only if it can be shown, and its scenario loads.
            fit = kind(folder)
            _ = fit._view, fit.scenario
        return fit


def command_line(*words: str) -> str:
    """What repeats a fit, when it is typed in its folder."""
    return f"trout-ibm {shlex.join(words)} --out again  # with a copy of that table here"


def need_numpyro(user: str) -> None:
    if not find_spec("numpyro"):
        raise InputError(
            f"{user} needs NumPyro. In the project's folder, run: pip install '.[bayes]'"
        )


def own_values(scenario: TroutScenario, *, without: Iterable[str] = ()) -> dict[str, Any]:
    """The keys that are not at their defaults, except those that every fit writes anew."""
    skipped = (*_REWRITTEN, *scenario.derived_keys(), *without)
    own = differences(scenario, TroutScenario())
    kept = {key.name: key.value for key in own if not any(covers(s, key.name) for s in skipped)}
    return {"recruitment.mate_finding": True} | kept | {"uncertainty.draws.file": DRAWS_FILE}


def sources(
    scenario: TroutScenario, fitted: Mapping[str, float], **origin: Any
) -> list[Provenance]:
    """The scenario's labels, with a new one for each fitted key."""
    kept = [label for label in scenario.source if label.key not in fitted]
    return kept + [Provenance(key=key, value=value, **origin) for key, value in fitted.items()]


def as_toml(head: str, values: Mapping[str, Any], remarks: Mapping[str, str]) -> str:
    """Write dotted keys under their tables. A list gets a line for each item."""
    tables = {"": f'{head}extends = "hunder"\n{STAMP}'}
    for key, value in values.items():
        table, _, word = key.rpartition(".")
        if value != []:
            line = f"{word} = {_spelt(value)}{f'  # {remarks[key]}' if key in remarks else ''}\n"
            tables[table] = tables.get(table, f"[{table}]\n") + line
    return "\n".join(tables.values())


def rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _spelt(value: Any) -> str:
    if isinstance(value, list):
        return "[\n" + "".join(f"    {spell(item)},\n" for item in value) + "]"
    return spell(value)
