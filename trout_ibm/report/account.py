"""What a page says of a scenario, whichever study it is of."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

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
    key_words: ClassVar[Mapping[str, str]] = {}
    table_words: ClassVar[Mapping[str, str]] = {}  # for the keys that have no words of their own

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
        """What a key is called within a sentence."""
        if key in self.key_words:
            return self.key_words[key]
        if how := split(key)[1]:
            return f"{'the factor on ' if how == TIMES else ''}{self.words(split(key)[0])}"
        if inside := re.fullmatch(r"(\w+)\[(\d+)\]\.(.+)", key):
            return f"{self.words(inside[3])} of {inside[1]} {inside[2]}"
        if key.startswith("history."):
            return f"past {self.words(key.removeprefix('history.'))}"
        table, _, name = key.rpartition(".")
        for pattern, plain in _SPELLINGS:
            name = re.sub(pattern, plain, name)
        return f"{self.rate_of(key)} {name}" if table else name

    def rate_of(self, key: str) -> str:
        """What the table that holds a key is about."""
        table = key.rpartition(".")[0] or key
        return self.table_words.get(table, re.sub(r"[._\[\]]+", " ", table).strip())


class Described(Runnable):
    """A scenario that can give an account of itself."""

    def account(self) -> Account:
        return Account(self)


_SPELLINGS = (
    (r"_(mm|cm|kg)$", r" (\1)"),
    ("_celsius$", " (°C)"),
    ("_(wild|stocked)", r" of \1 fish"),
    ("_", " "),
    (r"\bsd\b", "SD"),
    (r"\bcv\b", "CV"),
)
