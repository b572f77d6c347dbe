"""The keys that a study varies: the values that users give, and whether they can matter."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any, Literal, get_args, get_origin

import numpy as np

from ipm_reference.parameters import InputError, Key, nearest
from ipm_reference.parameters.keys import FACTOR
from ipm_reference.parameters.paths import ALWAYS, TIMES, split
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.loading import parse_value
from trout_ibm.scenario.writing import spell

Point = Mapping[str, Any]  # a value for each of some keys

MAX_POINTS = 100_000


def grid_values(name: str, given: Any) -> list[Any]:
    """A key's values, from "START:STOP:COUNT", "a,b,c" or any sequence."""
    if not (isinstance(given, str) and ":" in given):
        if not (values := _parts(given, ",")):
            raise InputError(f"{name} is given no values.")
        return values
    if len(parts := _parts(given, ":")) != 3 or not all(map(is_number, parts)):
        raise InputError(
            f"{name}={given}: write START:STOP:COUNT, such as 0:1:11, or list the values, such as "
            "0,0.5,1. Use decimal points."
        )
    if not isinstance(parts[2], int) or not 2 <= parts[2] <= MAX_POINTS:
        raise InputError(
            f"{name}={given}: the third number is how many values, not the step between them. "
            f"It must be a whole number from 2 to {MAX_POINTS:,}."
        )
    return spaced(*parts)


def span(name: str, given: Any) -> tuple[float, float]:
    """A key's range, from "LOW:HIGH" or a pair."""
    ends = _parts(given, ":")
    if len(ends) != 2 or not all(map(is_number, ends)) or not ends[0] < ends[1]:
        raise InputError(
            f"{name}={given}: write a range as LOW:HIGH, such as 0:0.5, with two numbers of which "
            "the first is the lower."
        )
    return float(ends[0]), float(ends[1])


def spaced(start: float, stop: float, count: int) -> list[float]:
    """Evenly spaced, and rounded so that 0.3 is the 0.3 that a user would type."""
    digits = 12 - math.floor(math.log10(max(abs(start), abs(stop)) or 1))
    inner = np.linspace(float(start), float(stop), count)[1:-1].tolist()
    return [start, *(round(value, digits) + 0.0 for value in inner), stop]


def is_number(value: Any) -> bool:
    """Finite, and small enough that the gap between two is too."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and abs(value) < 1e300


def lever(scenario: Scenario, name: str) -> Key:
    """The key of this name, if it is one that can be varied."""
    keys, name = scenario.declarations(), scenario.spelt(str(name))
    own, how = split(name)
    if how and own in keys and kind_of(plain := lever(scenario, own)) in (float, int):
        return Key(name, 1.0, FACTOR) if how == TIMES else plain._replace(name=name)
    if name not in keys:
        endings = [known for known in keys if known.endswith(f".{name}")]
        hint = f" Did you mean {endings[0]}?" if endings else nearest(name, list(keys))
        raise InputError(f"Unknown key {name}.{hint} `trout-ibm scenarios NAME` prints them all.")
    if name in ("replicates", "model") or name.startswith(("uncertainty.", "source", "objective")):
        raise InputError(f"{name} cannot be varied, as all points must share it. Use --set.")
    kind = kind_of(found := Key(name, scenario.get(name), keys[name]))
    if kind not in (float, int, bool) and get_origin(kind) is not Literal:
        raise InputError(
            f"{name} cannot be varied: it is not a number, true or false, or one of a few words. "
            "Write a scenario file for each value, and compare them."
        )
    return found


def nearest_own(scenario: Scenario, name: str, values: Sequence[Any]) -> Any:
    """The scenario's own value of a key, as far as the range of these values allows."""
    if not all(map(is_number, values)):
        return values[0]
    own = lever(scenario, name).value
    return sorted([min(values), own if is_number(own) else -math.inf, max(values)])[1]


def kind_of(key: Key) -> Any:
    """A key's type, apart from "none"."""
    annotation, parts = key.field.annotation, get_args(key.field.annotation)
    return parts[0] if type(None) in parts else annotation


def check_effect(scenario: Scenario, names: Iterable[str], points: Sequence[Point]) -> None:
    """Refuse a key that the scenario would ignore at every point."""
    for name, how in map(split, names):
        if how != ALWAYS and 0 in scenario.changes_of(name):
            raise InputError(
                f"Varying {name} would do nothing, because a [[change]], [series] or sliding "
                f"[[rule]] sets it from the first year. Vary it in there, or vary {name}.always."
            )
        reasons = (scenario.replace(point).idle_keys().get(name) for point in points)
        if (reason := next(reasons)) and all(reasons):
            raise InputError(f"Varying {name} would do nothing, because {reason}.")


def cut_short(scenario: Scenario, names: Iterable[str]) -> dict[str, int]:
    """The keys that the scenario itself sets during the run, with the year in which it does."""
    steps = {name: scenario.changes_of(name) for name, how in map(split, names) if how != ALWAYS}
    return {name: scenario.census_years[min(some)] for name, some in steps.items() if some}


def brief(value: Any) -> str:
    """A value to be read rather than typed again."""
    return typed(float(f"{value:.7g}") if isinstance(value, float) else value)


def typed(value: Any) -> str:
    """A value as a user would type it after --vary."""
    return value if isinstance(value, str) else spell(value).strip('"').removesuffix(".0")


@contextmanager
def blaming(point: Point) -> Iterator[None]:
    """Say at which point a refusal arose."""
    try:
        yield
    except InputError as error:
        plain = (x for x in point.items() if isinstance(x[1], Real | str | None))
        shown = ", ".join(f"{name} = {brief(value)}" for name, value in plain)
        where = f"At {shown}: " if shown else ""
        raise InputError(f"{where}{error}", *error.keys) from None


def _parts(given: Any, separator: str) -> list[Any]:
    if isinstance(given, str):
        return [parse_value(part.strip()) for part in given.split(separator)]
    parts = given if isinstance(given, Iterable) else [given]
    return [part.item() if isinstance(part, np.generic) else part for part in parts]
