"""How layers of the trout's keys come to one table: stated rates, factors and streams."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

from ipm_reference.parameters import spelling, stated
from ipm_reference.parameters.changes import CHANGEABLE, STREAM_KEYS
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import DECIMAL, FACTOR
from ipm_reference.parameters.links import Scale
from ipm_reference.parameters.own_rates import PARAMETER, default_of, is_parameter
from ipm_reference.parameters.paths import (
    FACTORS,
    Get,
    flatten,
    followed,
    in_stream,
    look_up,
    merge,
    nest,
)
from ipm_reference.parameters.streams import Stream
from ipm_reference.parameters.table import Table

_OF_A_STREAM = STREAM_KEYS | {
    FACTORS + name: FACTOR for name, field in STREAM_KEYS.items() if field.annotation in DECIMAL
}


class Layered(Table):
    """All of this happens before the table is checked."""

    @classmethod
    def spelt_out(cls, layers: Sequence[Mapping[str, Any]]) -> Sequence[Mapping[str, Any]]:
        return list(spelling.spelt_out(layers))

    @classmethod
    def declaration(cls, name: str) -> FieldInfo | None:
        stream, own = in_stream(name)
        if stream:
            return _OF_A_STREAM.get(own) or Stream.model_fields.get(own)
        if is_parameter(name):
            return PARAMETER
        return CHANGEABLE.get(name) or super().declaration(name)

    @classmethod
    def reader(cls, layers: Sequence[Mapping[str, Any]]) -> Get:
        given = super().reader(layers)

        def get(name: str) -> Any:
            (stream, own), value = in_stream(name), given(name)
            if value is None and name.startswith("own."):
                return default_of(name.removeprefix("own."), cls.merged(layers)["own_rate"])
            if value is not None or not stream:
                return value
            return 1.0 if own.startswith(FACTORS) else followed(name, given)

        return get

    @classmethod
    def rivals(cls, name: str) -> tuple[str, ...]:
        return stated.rivals(name)

    @classmethod
    def implied(cls, get: Get) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            return stated.coefficients(get, np)

    @classmethod
    def scaled(cls, name: str, factor: Any, get: Get) -> dict[str, Any]:
        values, field = stated.scaled(name, factor, get), cls.number_field(name)
        if name not in values and field and (recover := stated.STATED[in_stream(name)[1]].recover):
            for value in (recover(get(coefficient), get) * factor for coefficient in values):
                if np.ndim(value) == 0 and value > Scale.of(field).high:
                    raise InputError(f"times = {factor:g} would take {name} to {value:.4g}.", name)
        return values

    @classmethod
    def merged(cls, layers: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """A coefficient that is set after a rate was stated takes over from that rate."""
        values = super().merged(layers)
        given = {
            name: (place, value)
            for place, layer in enumerate(layers)
            for name, value in flatten(layer).items()
        }
        if layers and layers[0].get("dam") is False and values["dam"] is True:
            values = merge(values, nest(dict.fromkeys(stated.NO_DAM.keys() - given.keys(), 1.0)))
        own = given.keys() & stated.COEFFICIENTS
        if not own or (values["dam"] is True and not _states_a_rate(values)):
            return values
        resolved = cls._rates_in(values)
        taken = stated.taken_over(given, resolved.derived_keys(), resolved.get)
        return merge(values, nest(taken))

    @classmethod
    def _rates_in(cls, values: Mapping[str, Any]) -> Table:
        """The rates alone, with the coefficients that they set."""
        raise NotImplementedError


@cache
def keys_of(streams: tuple[str, ...]) -> dict[str, FieldInfo]:
    return {prefix + name: field for prefix in streams for name, field in _OF_A_STREAM.items()}


def _states_a_rate(values: dict[str, Any]) -> bool:
    try:
        return any(look_up(values, name) is not None for name in stated.STATED)
    except (AttributeError, KeyError):
        return True  # a table is malformed, and parsing will say how
