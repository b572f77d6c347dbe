"""The papers' tables and figures, with each printed value beside ours."""

import sys
from fnmatch import fnmatch
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from ipm_reference.parameters import InputError, nearest
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import Cell, Chart, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs.compute import Compute, whole_number
from trout_ibm.runs.files import Folder
from trout_ibm.studies.papers import nater, smalas, stubberud
from trout_ibm.studies.papers.shared import WORDS, Effort
from trout_ibm.studies.papers.smalas_printed import LENGTH_TOLERANCE_CM, TOLERANCE

PAPERS = {"nater": nater, "stubberud": stubberud, "smalas": smalas}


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
        claims = dict(iter(self.comparison.groupby("source", sort=False)))
        limits = {"tolerance": TOLERANCE, "tolerance_cm": LENGTH_TOLERANCE_CM}
        say, charts = Words(WORDS, claims=claims, record=self._folder.record, **limits), []
        for paper in claims:
            own = {name.removeprefix(f"{paper}_"): table for name, table in self.tables.items()}
            for n, panels in PAPERS[paper].figures(own).items():
                caption, heading = say("caption", paper, n), say("heading", paper, n)
                charts.append(Chart(f"{paper}_figure_{n}", caption, panels, heading))
        columns: dict[str, Cell] = {"Of": lambda row: say("author", row["source"])}
        columns |= {"Quantity": "{quantity}", "Paper": "{paper}", "Ours": "{ours}"}
        grids = [say.grid("differing", self.comparison.query("verdict != 'agrees'"), columns)]
        grids += [_grid(say, paper, rows) for paper, rows in claims.items()]
        return say.view(tables=[grid for grid in grids if grid.rows], charts=charts)


def _grid(say: Words, paper: str, claims: pd.DataFrame) -> Grid:
    """The reasons become numbered notes, so that the table stays narrow."""
    marks = {why: f"[{n}]" for n, why in enumerate(filter(None, claims["why"].unique()), 1)}
    rows = [(*cells, marks.get(why, "")) for _, *cells, why in claims.itertuples(index=False)]
    notes = [*(f"{mark} {why}" for why, mark in marks.items()), *say.each(f"{paper}_notes")]
    header = ("Where", "Quantity", "Paper", "Ours", "Verdict", "Why")
    return Grid(say(f"{paper}_title"), header, rows, "\n".join(notes), claims)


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
    if paper is not None and paper.lower() not in PAPERS:
        hint, known = nearest(paper, list(PAPERS)), ", ".join(PAPERS)
        raise InputError(f'There is no paper "{paper}".{hint} The papers are: {known}.')
    names = (paper.lower(),) if paper else tuple(PAPERS)
    grid_points = whole_number("grid_points", grid_points, 2, 201)
    replicates = whole_number("replicates", replicates, 2, 10_000)
    effort = Effort(grid_points, replicates=replicates, threads=Compute(threads).threads)
    Folder.check_free(out, overwrite=overwrite)
    tables: dict[str, pd.DataFrame] = {}
    rows = []
    for name in names:
        tell = partial(print, f"{name}:", file=sys.stderr, flush=True)
        found = PAPERS[name].tables(effort._replace(tell=tell) if progress else effort)
        tables |= {f"tables/{name}_{title}": table for title, table in found.items()}
        rows += [{"source": name, **claim.row()} for claim in PAPERS[name].claims(found)]
    with Folder.claim(out, "reproduction", overwrite=overwrite) as folder:
        folder.note(papers=names, grid_points=grid_points, replicates=replicates)
        folder.keep({"comparison": pd.DataFrame(rows), **tables})
        folder.write_text("comparison.txt", f"{(result := ReproduceResult(folder)).details()}\n")
    return delivered(result)
