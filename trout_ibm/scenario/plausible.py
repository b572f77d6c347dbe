"""Values that no salmonid has, which are nearly always slips of units."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ipm_reference.parameters import InputError, Table
from ipm_reference.parameters.errors import likely_unit
from ipm_reference.parameters.keys import about
from ipm_reference.parameters.paths import beside, is_number
from trout_ibm.scenario.base import Scenario

_IN_TIME = ("change[", "rule[")  # their values are judged with the other keys as they are then
_VOUCHING = ("assumed", "setting", "fitted")


def implausible(scenario: Scenario) -> Iterator[InputError]:
    """A refusal for each such value among the scenario's own and its draws."""
    derived, drawn = scenario.derived_keys(), scenario.uncertainty
    for name, value, field in scenario.walk_inside():
        if about(field).plausible and name not in derived and not name.startswith(_IN_TIME):
            yield from judge(scenario, name, value, name)
    for one in drawn.parameter:
        if about(scenario.field_of(one.key)).plausible:
            yield from judge(scenario, one.key, one.quantile(0.5), "uncertainty", "The median of ")
    for name, column in drawn.draws.by_key.items():
        # The tail of a rate may be wide, but every length is some fish's.
        for pick in (np.min, np.max) if name.endswith(("_mm", "_cm")) else (np.median,):
            yield from judge(scenario, name, float(pick(column)), "uncertainty", "A draw of ")


def judge(
    scenario: Scenario, name: str, value: Any, by: str, where: str = "", held: Table | None = None
) -> Iterator[InputError]:
    """Any refusal of a value that the key `by` gives. `held` has the others as they are then."""
    usual = about(field := scenario.field_of(name)).plausible
    if not (field and usual and is_number(value)) or value in (0, field.default, usual.also):
        return
    read: list[str] = []

    def get(other: str) -> Any:
        read.append(other)
        return (held or scenario).get(beside(name, other))

    low, high = (end(get) if callable(end) else end for end in (usual.low, usual.high))
    # A label of a key's own value covers its draws too.
    meant = (value, scenario.get(name) if by == "uncertainty" else value)
    labels = (one for one in scenario.source if one.basis in _VOUCHING and one.key in (name, by))
    if low <= value <= high or any(one.value in meant for one in labels):
        return
    unit = likely_unit(field, value, (low, high))
    if read and not unit and name in scenario.idle_keys():
        return
    side = f"at least {_round(low)}" if value < low else f"at most {_round(high)}"
    given = " and ".join(f"{other} = {_round(get(other))}" for other in dict.fromkeys(read))
    bound = f"{side} {about(field).unit}".strip()
    yield InputError(
        f"{where}{name} = {value:,.10g} is not plausible for any salmonid. "
        f"{f'With {given}, it' if given else 'It'} should be {bound}."
        f'{unit} If it is meant, give it a [[source]] with basis = "assumed".',
        *(by, name, *read),
    )


def _round(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
