"""Keys that have a value for each step of a replicate: their planned one, shifted on its link.

Covariates and lasting change both act in this way. The arithmetic takes NumPy's arrays or JAX's.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from operator import attrgetter
from types import ModuleType
from typing import Any

import numpy as np

from ipm_reference.parameters.changes import CHANGEABLE
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import DECIMAL, Get
from ipm_reference.parameters.links import Scale
from ipm_reference.parameters.stated import COEFFICIENTS, STATED
from ipm_reference.parameters.table import Own, Table
from ipm_reference.parameters.variation import Discharge

BY_AGE = ("smolting.by_age", "residents.by_age", "maturation.by_sea_age")
SCALES = {
    **{name: Scale.of(field) for name, field in CHANGEABLE.items() if field.annotation in DECIMAL},
    **{f"discharge.{one}": Scale.of(Discharge.model_fields[one]) for one in ("summer", "autumn")},
}


def moved(shifts: Mapping[str, Any], planned: Get, xp: ModuleType = np) -> dict[str, Any]:
    """The shifted keys' values, and those of the coefficients that follow from them.

    `planned` gives None for a key that is unset, or NaN in the steps in which it is.
    """
    values: dict[str, Any] = {}

    def latest(name: str) -> Any:
        return values[name] if name in values else planned(name)

    def shift(*names: str) -> None:
        for name in names:
            if name in shifts and (value := latest(name)) is not None:
                values[name] = SCALES[name].shifted(value, shifts[name], xp)

    shift(*(name for name in shifts if name not in COEFFICIENTS))
    for name, (sets, convert, recover) in STATED.items():
        given = None if values.keys().isdisjoint(_read_by(name)) else latest(name)
        if given is not None:
            follow = zip(sets, convert(given, latest, xp), strict=True)
            values |= {one: xp.where(xp.isnan(given), planned(one), new) for one, new in follow}
        for one in sets:  # where a shifted rate is unset, it is reached by its coefficients
            if name in shifts and recover and (old := planned(one)) is not None:
                rate = SCALES[name].shifted(recover(old, planned), shifts[name], xp)
                new = convert(rate, latest, xp)[-1]
                values[one] = new if given is None else xp.where(xp.isnan(given), new, values[one])
        shift(*sets)
    return values


@cache
def _read_by(stated: str) -> set[str]:
    """A stated key, and the others that its coefficients depend on."""
    read = defaultdict(lambda: 0.5, {stated: 0.5})
    STATED[stated].convert(0.5, read.__getitem__, np)
    return set(read)


class Timetable:
    """The planned values of the keys, by [period, place].

    The first place is that of the lake, and of any river without streams. The streams follow.
    """

    def __init__(self, periods: Sequence[Any]) -> None:
        self._periods, self._known = periods, dict[str, Any]()

    def during(self, periods: Any) -> Get:
        """What gives a key's values in some of the periods, in the form that `moved` takes."""
        return lambda name: None if (rows := self._of(name)) is None else rows[periods]

    def _of(self, name: str) -> Any:
        if name not in self._known:
            places = ((held, *held.streams) for held in self._periods)
            rows = np.array([[_number_in(p, name) for p in own] for own in places], float)
            self._known[name] = None if np.isnan(rows).all() else rows
        return self._known[name]


def _number_in(p: Table, name: str) -> float | None:
    """None also for an age beyond the end of its list."""
    with suppress(InputError):
        return p.get(name) if "[" in name else attrgetter(name)(p)  # which is quicker
    return None


def with_values(table: Own, values: Mapping[str, float]) -> Own:
    """A copy with the values from `moved`, which need no check. NaN changes nothing."""
    for name, value in values.items():
        if not math.isnan(value):
            table = _with(table, name.removesuffix("]").replace("[", ".").split("."), float(value))
    return table


def _with(old: Any, path: Sequence[str], value: float) -> Any:
    if isinstance(old, tuple):
        return tuple(value if n == int(path[0]) else item for n, item in enumerate(old, 1))
    return old._with(**{path[0]: _with(getattr(old, path[0]), path[1:], value)}) if path else value
