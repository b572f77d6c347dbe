"""A scenario's tables as NumPy records, so that compiled code reads the keys by their own names."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Literal, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import Table


def as_records(tables: Sequence[Table], schema: type[Table]) -> NDArray[np.void]:
    """One record for each table, with the keys of `schema` that are a single number or choice.

    Every field is a float: true is 1, "none" for a number is NaN, and a choice is its `choice`.
    """
    rows = np.array([list(_numbers(table, schema)) for table in tables], np.float64)
    return rows.view(_dtype(schema))[:, 0]


def choice(schema: type[Table], name: str, word: str) -> int:
    """The number that stands for one of a key's words."""
    return get_args(schema.model_fields[name].annotation).index(word)


def _numbers(table: Table, schema: type[Table]) -> Iterator[float]:
    for name, inner in _fields(schema):
        value = getattr(table, name)
        if inner:
            yield from _numbers(value, inner)
        elif isinstance(value, str):
            yield choice(schema, name, value)
        else:
            yield math.nan if value is None else value


@cache
def _dtype(schema: type[Table]) -> np.dtype[np.void]:
    return np.dtype([(name, _dtype(inner) if inner else "f8") for name, inner in _fields(schema)])


@cache
def _fields(schema: type[Table]) -> list[tuple[str, type[Table] | None]]:
    """The names that go into a record, each with its schema if it is a table."""
    fields: list[tuple[str, type[Table] | None]] = []
    for name, field in schema.model_fields.items():
        kind: Any = field.annotation
        if kind in (float, int, bool, float | None) or get_origin(kind) is Literal:
            fields.append((name, None))
        elif get_origin(kind) is None and issubclass(kind, Table) and _fields(kind):
            fields.append((name, kind))
    return fields
