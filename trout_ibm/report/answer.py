"""What every result can do: print itself, draw its figures and write its report."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from ipm_reference.parameters import InputError
from trout_ibm.inputs.text import printable
from trout_ibm.report import later
from trout_ibm.report.views import View
from trout_ibm.runs.disk import locked
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.upgrade import is_final

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Answer:
    """A result that lies in a folder, which is temporary unless the user named it.

    A subclass reads all that it shows from there, so a fresh result and a reopened one are alike.
    """

    _kind: ClassVar[str] = ""  # in run.json, by which `open_result` finds the subclass

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    @property
    def folder(self) -> Path | None:
        """Where the results were saved, if anywhere."""
        return None if self._folder.temporary else self._folder.place

    def plot(self, name: str | None = None) -> "Figure":
        """One figure by name, by default the main one, as a matplotlib figure."""
        charts = {chart.name: chart for chart in self._view.charts}
        if name is not None and name not in charts:
            raise InputError(f"There is no figure {name!r}. The figures are: {', '.join(charts)}.")
        return charts[name or next(iter(charts))].figure()

    def figures(self) -> dict[str, "Figure"]:
        """All the figures, by name."""
        return {chart.name: chart.figure() for chart in self._view.charts}

    def save(self, out: str | Path, *, overwrite: bool = False) -> None:
        """Copy the results to a folder, and write the report there."""
        self._folder = self._folder.copy_to(out, overwrite=overwrite)
        self._write_report()

    def export(self, out: str | Path, *, figures: str = "", overwrite: bool = False) -> list[Path]:
        """Write every table as CSV in the folder `out`, or as one workbook if it ends in .xlsx.

        With `figures` as "pdf", "svg" or "png", write every figure there instead.
        """
        from trout_ibm.report.export import export

        return export(self._folder, self._view, Path(out).expanduser(), figures, overwrite)

    def details(self) -> str:
        """What `print` gives, with the report's further findings, tables, notes and methods."""
        from trout_ibm.report.page import methods

        return self._view.details(methods(self._view, self._folder.record["versions"]["trout-ibm"]))

    def __str__(self) -> str:
        where = f"\nResults and report.html are in {self.folder}" if self.folder else ""
        return f"{self._view}{printable(where)}"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        """In a notebook: only the answer. Any warnings were given when it was made."""
        opening = (f"{head}: {said}" for head, said in self._view.opening.items())
        title, *answer = (escape(printable(x)) for x in (self._view.title, *opening))
        more = "<code>print</code> gives the tables and caveats, and <code>.plot()</code> a figure."
        return "".join(f"<p>{one}</p>" for one in (f"<b>{title}</b>", *answer, f"<i>{more}</i>"))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_view"}

    def _describe(self) -> View:
        raise NotImplementedError

    @cached_property
    def _view(self) -> View:
        return self._describe()

    @property
    def _warnings(self) -> Sequence[str]:
        return self._view.warnings

    def _write_report(self) -> None:
        """Write the page and figures, unless nobody could find them."""
        if self.folder and not is_final(self._folder.record, self._folder.path / "report.html"):
            later.do(self._write_page)

    def _write_page(self) -> None:
        from trout_ibm.report.page import write_report

        with locked(self._folder.path):
            write_report(self._view, self._folder)


Kind = TypeVar("Kind", bound=Answer)


def delivered(result: Kind) -> Kind:
    """Write the report, and warn the caller of the public function."""
    result._write_report()
    for warning in result._warnings:
        warnings.warn(printable(warning), stacklevel=3)
    return result
