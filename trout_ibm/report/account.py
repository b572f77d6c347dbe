"""What is said of a scenario, whichever study it is in."""

import re
from collections.abc import Sequence
from functools import cached_property, singledispatch
from typing import Any, NamedTuple, Self, cast
from weakref import WeakValueDictionary

from ipm_reference.parameters import Key, Source
from ipm_reference.parameters.keys import OF_TODAY, SHARE, about
from ipm_reference.parameters.paths import TIMES, is_number, split
from trout_ibm.report import assumptions
from trout_ibm.report.text import capital
from trout_ibm.runs.results import Result
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import spell

_ITEM = re.compile(r"(\w+)\[(\d+)\]\.")
_NAMED_UNITS = ("mm", "cm", "°C")
_REPLACED = (
    "The scenario's [[{0}]] replaced those that it inherits. To keep them, write [[add.{0}]]. To "
    "drop them with no warning, also put {0} = [] at the top."
)


class Leverage(NamedTuple):
    """A guess, and what λ gains when it is a little worse for the fish, or a little better."""

    key: str
    value: float
    worse: float
    better: float
    if_worse: float
    if_better: float


class Account:
    """A key's words follow from its declaration. The sentences are macros of a model's own."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The same one for all who speak of this scenario, so that nothing is worked out twice."""
        return cast(Self, _IN_USE.setdefault(id(scenario), cls(scenario)))

    @cached_property
    def unmeasured(self) -> list[tuple[Key, Source]]:
        return assumptions.unmeasured(self.scenario)

    def say(self, macro: str, *arguments: Any) -> list[str]:
        """The paragraphs of a macro in the model's file of words, if it has one of that name."""
        return []

    def said(self, macro: str, *arguments: Any) -> str:
        return " ".join(self.say(macro, *arguments))

    def subject(self) -> str:
        """Which fish, and where."""
        return self.scenario.population or self.said("subject") or self.scenario.own_population

    def title(self) -> str:
        """The scenario's name and title. One that has none is described."""
        said = self.scenario.title or capital(self.said("title"))
        return ": ".join(filter(None, (self.scenario.name, said)))

    def plan(self) -> list[str]:
        """Its management in full, a sentence for each period and rule."""
        return self.say("plan")

    def limits(self) -> list[str]:
        """How far to trust any answer about it, the weightiest doubt first."""
        return self.say("limits")

    def fitted_to(self) -> list[str]:
        """The citations of its fitted values, such as "to counts.csv"."""
        fitted = (one.citation for one in self.scenario.source if one.basis == "fitted")
        return [x for x in dict.fromkeys(fitted) if x.startswith("to ")]

    def leverage(self) -> Sequence[Leverage]:
        """The guesses that move λ, the weightiest first."""
        return ()

    def growth_by_period(self) -> list[tuple[str, str]]:
        """When or under which rule, and λ then. It is empty if one λ holds throughout."""
        return []

    def warnings(self, run: Result | None = None) -> list[str]:
        """What could make a run's numbers mislead, or without one the IPM's."""
        saved = run.store.record.get("warnings", ()) if run else ()
        return [*saved, *map(_REPLACED.format, self.scenario.replaced)]

    def year(self, step: float) -> str:
        """A census, or the step from it, as in "year 20" or "2043"."""
        first = self.scenario.census_years[0]
        return f"{first + step:.0f}" if first else f"year {step:.0f}"

    def years(self, first: int, last: int) -> str:
        """Some steps, as in "years 0-9" or "2024-2033"."""
        since, until = self.year(first), self.year(last).removeprefix("year ")
        return since if first == last else f"{since.replace('year', 'years')}-{until}"

    def noun(self, measure: str) -> str:
        nouns = {one.name: one.noun for one in self.scenario.measures}
        return nouns.get(measure) or measure.replace("_", " ")

    def amount(self, measure: str, count: float) -> str:
        """As in "200 wild spawners"."""
        return f"{count:,.10g} {self.noun(measure)}"

    def event(self, measure: str, below: float) -> str:
        """What crossing a threshold is called."""
        if below <= 1 and any(one.whole for one in self.scenario.measures if one.name == measure):
            return "Extinction" if measure == "total" else f"No {self.noun(measure)}"
        return f"Under {self.amount(measure, below)}"

    def words(self, key: str, *, unit: bool = True) -> str:
        """What a key, or a table of keys, is called within a sentence."""
        name, how = split(key)
        if how:
            return f"the factor on {self.words(name)}" if how == TIMES else self.words(name)
        declared = about(self.scenario.field_of(key))
        label = declared.label or key.rpartition(".")[2].replace("_", " ")
        if unit and declared.unit in _NAMED_UNITS:
            label = f"{label} ({declared.unit})"
        if item := _ITEM.search(key):
            return f"{label} of {item[1]} {item[2]}"
        return f"past {label.removeprefix('the ')}" if key.startswith("history.") else label

    def varied(self, key: str) -> str:
        """What a key is called where `level` gives its values."""
        return self.words(split(key)[0], unit=False)

    def level(self, key: str, value: Any) -> str:
        """A value with its unit."""
        name, how = split(key)
        unit = about(self.scenario.field_of(name)).unit
        if how == TIMES:
            return f"{self.brief(value)} times its value"
        if not is_number(value):
            return self.brief(value).strip('"')
        if unit == SHARE:
            return f"{100 * value:.3g}%"
        if unit == OF_TODAY:
            return f"{100 * value:,.4g}% of today's" if value < 10 else f"{value:,.10g} {unit}"
        return f"{self.brief(value)} {unit}" if unit in _NAMED_UNITS else self.brief(value)

    def phrase(self, key: str, value: Any) -> str:
        """A key with a value, such as "no fishing", if its declaration has words for that."""
        (name, how), value = split(key), None if value == "none" else value
        declared = about(self.scenario.field_of(name))
        if how == TIMES:
            return f"{self.varied(name)} times {self.brief(value)}"
        usual = {...: f"{declared.label} at {{}}"} if declared.unit == OF_TODAY else {}
        says = declared.says or usual
        said = says and says.get(value, says.get(..., "")).format(self.level(name, value))
        if said and (item := _ITEM.match(name)):
            return f"{said} in {item[1]} {item[2]}"
        return f"{said} before the start" if said and name.startswith("history.") else said or ""

    def setting(self, key: str, value: Any) -> str:
        """Any key with a value."""
        return self.phrase(key, value) or f"{self.words(key)} = {self.brief(value)}"

    @staticmethod
    def brief(value: Any) -> str:
        if not is_number(value):
            return spell(value)
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


_IN_USE: WeakValueDictionary[int, Account] = WeakValueDictionary()


@singledispatch
def account_of(scenario: Scenario) -> Account:
    return Account(scenario)
