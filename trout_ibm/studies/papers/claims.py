"""What a paper states, and what we compute."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from trout_ibm.report.marks import Panel
from trout_ibm.report.words import Words

WORDS = "studies/papers/words.jinja"
Tables = Mapping[str, pd.DataFrame]
Figures = Mapping[str, Callable[[], Iterable[Panel]]]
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

    @classmethod
    def numbers(
        cls, where: str, quantity: str, printed: str, *ours: float, why: str = "", note: str = ""
    ) -> Self:
        """Compare with the numbers in a text such as "72-96%". Ours must round to them."""
        found = list(_NUMBER.finditer(printed))
        digits = [len(number[1] or "") for number in found]
        agrees = all(
            abs(value - float(number[0])) <= 0.5 * 10.0**-places
            for value, number, places in zip(ours, found, digits, strict=True)
        )
        spelt = (f"{value:.{places + 1}f}" for value, places in zip(ours, digits, strict=True))
        text = _NUMBER.sub(lambda _: next(spelt), printed)
        return cls(where, quantity, printed, text, agrees, why, note)

    def row(self) -> dict[str, str]:
        """As comparison.csv has it."""
        why = "" if self.agrees else self.why or "The cause is not known."
        said = dict(zip(("where", "quantity", "paper", "ours"), self[:4], strict=True))
        verdict = "agrees" if self.agrees else "differs"
        return said | {"verdict": verdict, "why": f"{why} {self.note}".strip()}


def stacked(tables: Mapping[Any, pd.DataFrame], *labels: str) -> pd.DataFrame:
    """One long table, whose first columns say which of `tables` each row is from."""
    return pd.concat(tables, names=labels).reset_index(list(labels)).reset_index(drop=True)
