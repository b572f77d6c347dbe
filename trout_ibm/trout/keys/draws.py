"""The changes, series and rules of a scenario, as one parameter draw has them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ipm_reference.parameters import Parameters, stated
from ipm_reference.parameters.changes import Setting, can_change, values_by_step
from ipm_reference.parameters.paths import EXACTLY, TIMES, Get, is_number
from ipm_reference.parameters.rules import Rule
from ipm_reference.parameters.streams import reaches_all
from trout_ibm.scenario.draws_file import Draws
from trout_ibm.scenario.shifts import centre_of, scale_of, with_implied


class Draw:
    """A later value of a jointly drawn key lies as far from this draw as from the centre."""

    def __init__(self, p: Parameters, table: Draws, drawn: Mapping[str, float]) -> None:
        self._p, self._table, self._drawn = p, table, drawn
        self._own = {**stated.coefficients(lambda name: drawn.get(name, p.get(name))), **drawn}

    def schedule(self) -> dict[str, Any]:
        """The keys to set beside the drawn ones."""
        moving = {name for name, value in self._own.items() if value != self._p.get(name)}
        moving.update(*map(stated.rivals, tuple(moving)))
        values: dict[str, Any] = {}
        if any(one.key in moving for one in self._p.settings()):
            steps = values_by_step(self._p.settings(), self._start, self._targets)
            changes = [
                {"year": self._p.year_zero + step, **_as_meant(new)} for step, new in steps.items()
            ]
            values |= {"change": changes, "series": type(self._p.series)()}
        for number, rule in enumerate(self._p.rule, 1):
            if not moving.isdisjoint(rule.responses):
                values |= self._rule(rule, f"rule[{number}].")
        return values

    def _gives_way(self, name: str) -> bool:
        """Whether this is a stated rate whose coefficients are drawn."""
        return name in stated.STATED and not self._drawn.keys().isdisjoint(stated.rivals(name))

    def _start(self, name: str) -> Any:
        return None if self._gives_way(name) else self._own.get(name, self._p.get(name))

    def _targets(self, one: Setting, before: Get) -> dict[str, Any]:
        one = one._replace(value=self._drawn.get(one.given_by, one.value))
        values = one.targets(before)
        if one.how == TIMES:
            return {
                name: float(scale_of(Parameters, name).clipped(x)) for name, x in values.items()
            }
        if self._gives_way(one.key):
            values = stated.converted(one.key, one.value, before)
        return values if one.how or one.given_by in self._drawn else self._shifted(values)

    def _rule(self, rule: Rule, prefix: str) -> dict[str, Any]:
        if rule.key:
            return {f"{prefix}points": [(x, self._level(rule.key, y)) for x, y in rule.points]}
        given = {name: self._drawn.get(prefix + name, x) for name, x in rule.values.items()}
        return {prefix + name: self._level(name, value) for name, value in given.items()}

    def _level(self, name: str, value: Any) -> Any:
        if name == "stocking.smolts" and self._gives_way(name):
            name = "stocking.smolts_below_dam"
        return self._shifted({name: value})[name]

    def _shifted(self, values: dict[str, Any]) -> dict[str, Any]:
        return values | {
            name: float(scale_of(Parameters, name).shifted(value, centre, self._own[name]))
            for name, value in values.items()
            if is_number(value) and (centre := self._centres.get(name)) is not None
        }

    @cached_property
    def _centres(self) -> dict[str, float]:
        table = self._table
        columns = (
            dict(zip(table.keys, np.transpose(table.rows), strict=True)) if table.joint else {}
        )
        return {
            name: centre_of(draws, self._p.get(name), scale_of(Parameters, name))
            for name, draws in with_implied(Parameters, columns, self._p.get).items()
            if can_change(name) and name in self._own
        }


def _as_meant(values: dict[str, Any]) -> dict[str, Any]:
    """They already name each stream that they reach."""
    return {f"{k}.{EXACTLY}" if reaches_all(k, "", v) else k: v for k, v in values.items()}
