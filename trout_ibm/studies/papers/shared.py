"""What the papers share: a claim beside ours, and the trout papers' surfaces of λ."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import ipm_reference as ipm
from ipm_reference.parameters import STAGES
from trout_ibm.report.marks import Axis, Panel, contour, heat_map
from trout_ibm.report.words import Words

WORDS = "studies/papers/words.jinja"
PUBLISHED = ipm.Parameters().replace({"ipm.mesh": "published"})
LAMBDA = Axis("Growth rate λ", shared=True)
Tables = Mapping[str, pd.DataFrame]
Figures = Mapping[str, Callable[[], Iterable[Panel]]]  # by their numbers in the paper
say = Words(WORDS)
_NUMBER = re.compile(r"(?<![\d.%])-?\d+(?:\.(\d+))?")


class Effort(NamedTuple):
    """How finely to work, and whom to tell about it."""

    grid_points: int = 51  # along each side of a grid; 51 is the papers' steps of 2%
    tell: Callable[[str], None] = lambda _: None  # what is being computed now
    replicates: int = 50  # of each simulated scenario
    threads: int | None = None

    @property
    def shares(self) -> Any:
        """The side of a grid that runs from 0 to 1."""
        return np.linspace(0, 1, self.grid_points).round(12)


class Claim(NamedTuple):
    """One row of the comparison."""

    where: str  # such as "Table S1.1"
    quantity: str
    paper: str
    ours: str
    agrees: bool
    why: str = ""  # shown only where we differ
    note: str = ""  # always shown, such as that a value was inferred

    def row(self) -> dict[str, str]:
        """As comparison.csv has it."""
        why = "" if self.agrees else self.why or "The cause is not known."
        said = dict(zip(self._fields[:4], self[:4], strict=True))
        verdict = "agrees" if self.agrees else "differs"
        return said | {"verdict": verdict, "why": f"{why} {self.note}".strip()}


def rounded(where: str, quantity: str, printed: str, *ours: float, **remarks: str) -> Claim:
    """A claim of the numbers in a text such as "72-96%". Ours must round to them."""
    pairs = zip(ours, _NUMBER.finditer(printed), strict=True)
    found = [(value, float(number[0]), len(number[1] or "")) for value, number in pairs]
    agrees = all(abs(value - theirs) <= 0.5 * 10.0**-places for value, theirs, places in found)
    spelt = (f"{value:.{places + 1}f}" for value, _, places in found)
    text = _NUMBER.sub(lambda _: next(spelt), printed)
    return Claim(where, quantity, printed, text, agrees, **remarks)


def stacked(tables: Mapping[Any, pd.DataFrame], *labels: str) -> pd.DataFrame:
    """One long table, whose first columns say which of `tables` each row is from."""
    return pd.concat(tables, names=labels).reset_index(list(labels)).reset_index(drop=True)


def surface(p: ipm.Parameters, changes: Callable[..., Any], **axes: Any) -> pd.DataFrame:
    """λ at every combination of the axes' values, for each of which `changes` gives the keys."""
    cells = list(product(*axes.values()))
    rates = ipm.growth_rates(p.replace(changes(*cell)) for cell in cells)
    return pd.DataFrame(cells, columns=list(axes)).assign(**{"lambda": rates})


def by_length(fish: ipm.Distribution) -> pd.DataFrame:
    """A row for each length and a column for each stage, with both origins together."""
    stages = dict(zip(STAGES, fish.females.sum(axis=0), strict=True))
    return pd.DataFrame({"length_mm": fish.mesh.lengths, **stages})


def surface_panel(cells: pd.DataFrame, title: str, **axes: str) -> Panel:
    """λ over two columns of shares, which `axes` label as percentages."""
    (x, y), rates = (100 * cells[column] for column in axes), cells["lambda"]
    dashes: Any = {0.8: "--", 0.9: "--", 1.0: "-", 1.1: "--"}
    contours = (contour(x, y, rates, at, f"{at:g}", dashes=dashes[at]) for at in dashes)
    across, up = map(Axis, axes.values())
    return Panel([heat_map(x, y, rates), *contours], across, up, title, LAMBDA)


def per_mm(fish: pd.DataFrame, stages: str, among: str = "") -> pd.Series:
    """The females of the stages with a word in their names, or their percentage `among` more."""
    females = fish.filter(like=stages).sum(axis=1) / fish.length_mm.diff().median()
    return 100 * females / fish.filter(like=among).sum().sum() if among else females
