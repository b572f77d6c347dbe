"""What a page says of a scenario, whichever study it is of."""

import re
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

from ipm_reference.parameters.keys import about
from ipm_reference.parameters.paths import TIMES, split
from trout_ibm.runs.protocol import Runnable


class Leverage(NamedTuple):
    """A guess, and what λ gains when it is a little worse for the fish, or a little better."""

    key: str
    value: float
    worse: float
    better: float
    if_worse: float
    if_better: float


class Account:
    """The words here are those of a model with nothing more to say."""

    references: ClassVar[Sequence[str]] = ()

    def __init__(self, scenario: Runnable) -> None:
        self.scenario = scenario

    def subject(self) -> str:
        """Which fish, and where."""
        return self.scenario.population or self.scenario.own_population

    def title(self) -> str:
        """The scenario's title, where the keys that were set since leave it true."""
        return self.scenario.title

    def methods(self) -> Iterator[str]:
        """The model and its settings, as a paper would give them."""
        yield from ()

    def chance(self) -> str:
        """What differs between replicates."""
        return "demographic stochasticity"

    def limits(self) -> list[str]:
        """How far to trust simulated results, the weightiest doubt first."""
        return []

    def leverage(self) -> Sequence[Leverage]:
        """The guesses that move λ, the weightiest first."""
        return ()

    def rests_on(self) -> Iterator[str]:
        """What any answer about this scenario rests on, and which way that could move it."""
        yield from ()

    def words(self, key: str) -> str:
        """What a key, or a table of keys, is called within a sentence."""
        name, how = split(key)
        if how:
            return f"the factor on {self.words(name)}" if how == TIMES else self.words(name)
        declared = about(self.scenario.field_of(key))
        label = declared.label or key.rpartition(".")[2].replace("_", " ")
        if declared.unit in ("mm", "cm", "°C"):
            label = f"{label} ({declared.unit})"
        if item := re.search(r"(\w+)\[(\d+)\]\.", key):
            return f"{label} of {item[1]} {item[2]}"
        return f"past {label.removeprefix('the ')}" if key.startswith("history.") else label

    def rate_of(self, key: str) -> str:
        """What the table that holds a key is about."""
        return self.words(key.rpartition(".")[0] or key)


class Described(Runnable):
    """A scenario that can give an account of itself."""

    def account(self) -> Account:
        return Account(self)
