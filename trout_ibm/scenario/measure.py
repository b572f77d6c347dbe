"""What a model counts, and the levels and aims that it is judged by."""

import math
from typing import Any, Literal, NamedTuple

from ipm_reference.parameters import InputError, Table, key
from trout_ibm.engine.numbering import numbering


class Measure(NamedTuple):
    """A column of the trajectories. It is declared once, and the results and docs follow."""

    name: str
    label: str  # for an axis, with the unit
    noun: str = ""  # what follows a number of it in a sentence
    whole: bool = True
    kind: Literal["abundance", "other"] = "abundance"
    step: bool = False  # of the step that ended at the census, so the first year has none
    genetic: bool = False  # has no value, and so is below every level, without the fish for it
    signed: bool = False  # can be negative

    @property
    def has_thresholds(self) -> bool:
        """Whether it can fall below a level, as an amount can and a mean length cannot."""
        return self.kind == "abundance" or self.step or self.genetic

    @property
    def least(self) -> float:
        return -math.inf if self.signed else 0.0

    def is_below(self, level: float, values: Any) -> Any:
        """From values[replicate, year]. One of a step has no value in the first year."""
        below = ~(values >= level) if self.genetic else values < level
        below[:, 0] &= not self.step
        return below


class Level(NamedTuple):
    """A threshold: a level of one measure that the population should not fall below."""

    measure: str
    below: float

    @property
    def column(self) -> str:
        """That of replicates.parquet which says when it was first crossed."""
        return f"first_year_{self.measure}_below_{self.below:.15g}"


class Measures(list[Measure]):
    """The columns of a model's census."""

    def declare(self, name: str, label: str, **how: Any) -> int:
        """Add a measure, and return its column."""
        self.append(Measure(name, label, **{"noun": name.replace("_", " "), **how}))
        return next(numbering(len(self) - 1))


class Objective(Table):
    """An aim that plans are judged on: an indicator, and the least or the most that it may be."""

    name: str = key("", "A label")
    indicator: str = key(..., "Such as risk_spawners_below_100_first_30")
    at_least: float | None = key(None, "The least that meets the aim", "the indicator's")
    at_most: float | None = key(None, "The most that meets it; 5% is 0.05", "the indicator's")

    @property
    def level(self) -> float:
        return self.at_least or self.at_most or 0.0

    def _check(self) -> None:
        if (self.at_least is None) == (self.at_most is None):
            raise InputError("needs either at_least or at_most. For both, write two objectives.")
