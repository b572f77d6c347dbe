"""The unit that a refused value was probably given in."""

import math
from collections.abc import Callable
from typing import Any

from pydantic.fields import FieldInfo

from ipm_reference.parameters.keys import about
from ipm_reference.parameters.links import Scale

_PERCENT = ("a percentage", lambda x: x / 100)
_SLIPS: dict[str, tuple[tuple[str, Callable[[float], float]], ...]] = {
    "mm": (
        ("centimetres", lambda x: x * 10),
        ("inches", lambda x: x * 25.4),
        ("metres", lambda x: x * 1000),
    ),
    "mm²": (("square centimetres", lambda x: x * 100),),
    "cm": (("millimetres", lambda x: x / 10), ("metres", lambda x: x * 100)),
    "g": (
        ("the coefficient for centimetres", lambda x: x / 1000),
        ("the coefficient for millimetres, or kilograms", lambda x: x * 1000),
    ),
    "eggs": (("thousands", lambda x: x * 1000),),
    "log eggs": (("the intercept for centimetres", lambda x: x - 2.3422 * math.log(10)),),
    "years": (("months", lambda x: x // 12),),
    "1/year": (_PERCENT, ("a daily rate", lambda x: x * 365)),
    "°C": (("Fahrenheit", lambda x: (x - 32) / 1.8),),
}


def likely_unit(field: FieldInfo, value: Any, limits: tuple[float, float] | None = None) -> str:
    """A sentence that names the unit of a refused value. It is empty if none would explain it."""
    low, high = limits or Scale.of(field)[1:]
    is_judged = about(field).plausible or (high <= 1 and field.annotation is not int)
    if (
        not is_judged
        or type(value) not in (int, float)
        or low <= value <= high
        or value <= 0 <= low
    ):
        return ""
    for words, convert in _SLIPS.get(about(field).unit.replace("mm/year", "mm"), (_PERCENT,)):
        if low <= (meant := convert(value)) <= high:
            return f" It looks like {words}, for which you would write {meant:.4g}."
    return ""
