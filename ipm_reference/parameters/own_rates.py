"""A user's own rates. A scenario holds the arithmetic that her function does, and never its code.

That formula is in postfix order: "rate 0.3 fish.length_mm 400.0 less multiply add".
"""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from ipm_reference.parameters.errors import InputError, nearest
from ipm_reference.parameters.keys import Source, decimal, key
from ipm_reference.parameters.paths import look_up
from ipm_reference.parameters.table import Table, kept


class Limits(NamedTuple):
    low: float
    high: float
    rule: str


_HAZARD = Limits(0, math.inf, "A hazard must be at least 0.")
_CHANCE = Limits(0, 1, "A chance must be from 0 to 1.")
_EGGS = Limits(0, 1e9, "Eggs must be a finite number, at least 0.")
_MM = Limits(-1e4, 1e4, "Growth must be a finite number of millimetres.")


class Named(NamedTuple):
    """A rate that can be wrapped."""

    limits: Limits
    in_lake: bool = False  # where a fish's stream is her home
    applies: Callable[[Any], bool] = lambda p: True


NAMED_RATES = {
    "juvenile_hazard": Named(_HAZARD),
    "dam_hazard": Named(_HAZARD, False, lambda p: p.dam),
    "subadult_hazard": Named(_HAZARD, True),
    "spawner_hazard": Named(_HAZARD),
    "resting_hazard": Named(_HAZARD, True, lambda p: p.adults.yearly),
    "resident_hazard": Named(_HAZARD, False, lambda p: p.states.has_residents),
    "harvest_hazard": Named(_HAZARD, True),
    "smolting_chance": Named(_CHANCE),
    "resident_maturation_chance": Named(_CHANCE, False, lambda p: p.states.has_residents),
    "maturation_chance": Named(_CHANCE, True),
    "spawning_chance": Named(_CHANCE, True, lambda p: p.adults.yearly),
    "ladder_chance": Named(_CHANCE, True, lambda p: p.dam),
    "eggs": Named(_EGGS),
    "river_growth": Named(_MM),
    "lake_growth": Named(_MM, True),
    "resident_growth": Named(_MM, False, lambda p: p.states.has_residents),
}
TRAITS = ("length_mm", "age", "spawnings", "growth_effect")
MOST_SPAWNINGS = 5  # which stands for any more, as `ages.oldest` does
_UFUNCS = """add subtract multiply divide floor_divide remainder power negative positive absolute
    sign square sqrt cbrt exp exp2 expm1 log log2 log10 log1p logaddexp sin cos tan arcsin arccos
    arctan arctan2 sinh cosh tanh hypot floor ceil rint trunc minimum maximum fmin fmax isnan less
    less_equal greater greater_equal equal not_equal
    logical_and logical_or logical_xor logical_not"""
OPERATIONS = {"where": 3} | {name: getattr(np, name).nin for name in _UFUNCS.split()}
_OWN = Source("assumed", "set by the scenario")
PARAMETER = decimal(key(0.0, "A parameter of an own rate", source=_OWN))
JUMPS = re.compile("less|greater|floor|ceil|rint|trunc|sign|remainder")  # among the operations
_INPUT = re.compile(
    rf"rate|year\.number|fish\.({'|'.join(TRAITS)})|(origin|stream|covariate|census|own)\.\w+"
)


class OwnRate(Table):
    """What `with_rates` and --rates make of one function."""

    rate: str = key(..., "The named rate that it wraps")
    function: str = key(..., "The function's name")
    source: str = key("", "Its source, which is only for reading")
    formula: str = key(..., "Its arithmetic")
    defaults: dict[str, float] = key({}, "Those of its parameters")
    raises: str = key("", "What it raises for some fish, where the formula gives NaN")
    step: int = key(0, "The step whose year it sees in λ and in an equilibrium")

    @property
    @kept
    def inputs(self) -> list[str]:
        """All that it reads."""
        return list(filter(_INPUT.fullmatch, dict.fromkeys(self.formula.split())))

    def reads(self, *beginnings: str) -> list[str]:
        return [name for name in self.inputs if name.startswith(beginnings)]

    @property
    def beyond_the_ipm(self) -> str:
        """Why only the IBM can take it, if so. In the IPM the fish of all homes grow alike."""
        by_home = self.rate == "lake_growth" and self.reads("stream.")
        names = self.reads("fish.growth_effect") or (["fish.stream"] if by_home else [])
        return f"{self.title} reads {names[0]}, which the IPM does not carry." if names else ""

    @property
    def census(self) -> list[str]:
        """The measures that it reads. With any, it is density dependence."""
        return [name.removeprefix("census.") for name in self.reads("census.")]

    @property
    def jumps_with_census(self) -> bool:
        """As at a threshold, which numbers may cross back and forth for ever."""

        def apply(operation: str, *operands: Any) -> str:
            if "jumps" in operands or ("census" in operands and JUMPS.match(operation)):
                return "jumps"
            return "census" if "census" in operands else ""

        return self.worked_out(lambda name: name.partition(".")[0], apply) == "jumps"

    def worked_out(self, read: Callable[[str], Any], apply: Callable[..., Any]) -> Any:
        """From what gives each input, and what does an operation, given its name and operands."""
        stack: list[Any] = []
        for word in self.formula.split():
            if word in OPERATIONS:
                operands = [stack.pop() for _ in range(OPERATIONS[word])]
                stack.append(apply(word, *reversed(operands)))
            else:
                stack.append(read(word) if word in self.inputs else float(word))
        (result,) = stack
        return result

    def in_stream(self, stream: str) -> Self:
        """For a river that is only this one."""
        known = re.sub(r"stream\.(\w+)", lambda x: str(float(x[1] == stream)), self.formula)
        return self._with(formula=known)

    def in_larger_river(self, factor: float) -> Self:
        """For one that has so many times the fish."""
        counts = re.sub(r"census\.(?!closed)\w+", rf"\g<0> {factor} divide", self.formula)
        return self._with(formula=counts)

    def failure(self, value: float, fish: Mapping[str, Any]) -> InputError:
        """For a value outside its limits."""
        did, rule = f"gave {value:.6g}".replace("nan", "NaN"), NAMED_RATES[self.rate].limits.rule
        if math.isnan(value) and self.raises:
            did, rule = "failed", f"It raised {self.raises}"
        facts = ", ".join(f"{name} = {x}" for name, x in fish.items() if x)
        return InputError(f"{self.title} {did} for a fish with {facts}. {rule}", "own_rate")

    @property
    def title(self) -> str:
        return f"The function {self.function}, as {self.rate},"

    def _check(self) -> None:
        check_name(self.rate)
        with suppress(IndexError, ValueError):
            self.worked_out(len, lambda *_: 0)
            if all(name.removeprefix("own.") in self.defaults for name in self.reads("own.")):
                return
        raise InputError("formula is damaged. Give the function again, with --rates.")


def is_parameter(name: str) -> bool:
    return name.startswith("own.") and name.count(".") == 1


def default_of(name: str, rates: Any) -> float | None:
    """Among own rates that are yet to be checked."""
    for one in rates if isinstance(rates, list | tuple) else ():
        with suppress(KeyError, TypeError, AttributeError):
            return look_up(one, name.replace("own", "defaults", 1))
    return None


def check_name(rate: str) -> None:
    if rate not in NAMED_RATES:
        hint = nearest(rate, NAMED_RATES) or f" They are {', '.join(NAMED_RATES)}."
        raise InputError(f"{rate} is not a named rate.{hint}", "rate")
