"""The papers' tables and figures, with each printed value beside ours."""

import sys
from fnmatch import fnmatch
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from ipm_reference.parameters import InputError, nearest
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute, whole_number
from trout_ibm.runs.files import Folder
from trout_ibm.studies.papers import nater, nater_claims, smalas, stubberud
from trout_ibm.studies.papers.claims import Effort
from trout_ibm.studies.papers.view import view

# How each paper's tables are computed, and how its claims are judged by them.
PAPERS = {
    "nater": (nater.tables, nater_claims.claims),
    "stubberud": (stubberud.tables, stubberud.claims),
    "smalas": (smalas.tables, smalas.claims),
}


class ReproduceResult(Answer):
    """What `reproduce` computed. Its figures have names such as "nater_figure_2"."""

    _kind = "reproduction"

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """A row for each printed value or statement: the paper's, ours, the verdict and why."""
        return self._folder.table("comparison")

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The numbers behind the figures, by names such as "nater_growth_rates"."""
        files = self._folder.record["files"]
        names = (Path(file).stem for file in files if fnmatch(file, "tables/*.csv"))
        return {name: self._folder.table(f"tables/{name}") for name in names}

    def _describe(self) -> View:
        return view(self.comparison, self.tables, self._folder.record)


def reproduce(
    paper: str | None = None,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    grid_points: int = 51,
    replicates: int = 50,
    threads: int | None = None,
    progress: bool = True,
) -> ReproduceResult:
    """Compute one `paper`'s results again, or those of all papers.

    Nearly all the time goes into the grids, which have `grid_points` a side. The charr are
    simulated, with `replicates` of each scenario on `threads`. `out`, `overwrite` and `progress`
    are as for `run`.
    """
    names = tuple(PAPERS) if paper is None else (_known(paper),)
    grid_points = whole_number("grid_points", grid_points, 2, 201)
    replicates = whole_number("replicates", replicates, 2, 10_000)
    effort = Effort(grid_points, replicates=replicates, threads=Compute(threads).threads)
    Folder.check_free(out, overwrite=overwrite)
    tables: dict[str, pd.DataFrame] = {}
    rows = []
    for name in names:
        compute, judge = PAPERS[name]
        tell = partial(print, f"{name}:", file=sys.stderr, flush=True)
        found = compute(effort._replace(tell=tell) if progress else effort)
        tables |= {f"tables/{name}_{title}": table for title, table in found.items()}
        rows += [{"source": name, **claim.row()} for claim in judge(found)]
    with Folder.claim(out, "reproduction", overwrite=overwrite) as folder:
        folder.note(papers=names, grid_points=grid_points, replicates=replicates)
        folder.keep({"comparison": pd.DataFrame(rows), **tables})
        folder.write_text("comparison.txt", f"{(result := ReproduceResult(folder)).details()}\n")
    return delivered(result)


def _known(paper: str) -> str:
    if paper.lower() not in PAPERS:
        raise InputError(
            f'There is no paper "{paper}".{nearest(paper, list(PAPERS))} '
            f"The papers are: {', '.join(PAPERS)}."
        )
    return paper.lower()
