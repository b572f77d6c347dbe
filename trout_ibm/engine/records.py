"""A scenario's tables as NumPy records, so that compiled code reads the keys by their own names."""

from collections.abc import Iterator, Sequence
from functools import cache
from operator import attrgetter
from typing import Any, Literal, cast, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import Table


def as_records(
    tables: Sequence[Table], schema: type[Table], apart: tuple[str, ...] = ()
) -> NDArray[np.void]:
    """One record for each table, with every key of `schema` but the dotted names in `apart`.

    Every field is a float: true is 1, "none" for a number is NaN, and a word is its `choice`. A key
    that is no single number or word is refused, unless it reaches the model in another way.
    """
    read, words = _reader(schema, apart)
    rows = np.empty((len(tables), len(words)), object)
    for row, table in zip(rows, tables, strict=True):
        row[:] = read(table)
    for column, known in enumerate(words):
        if known:
            rows[:, column] = [known.index(word) for word in rows[:, column]]
    return rows.astype(np.float64).view(_dtype(schema, apart, ""))[:, 0]


def choice(schema: type[Table], name: str, word: str) -> int:
    """The number that stands for one of a key's words."""
    return get_args(schema.model_fields[name].annotation).index(word)


def position_of(kind: np.dtype[Any], name: str) -> int:
    """Where a dotted key lies in a record that is taken as a row of numbers."""
    first, _, rest = name.partition(".")
    inner, offset = cast(Any, kind.fields)[first]
    return offset // 8 + (position_of(inner, rest) if rest else 0)


@cache
def _reader(schema: type[Table], apart: tuple[str, ...]) -> tuple[Any, list[tuple[Any, ...]]]:
    """What gets a table's values in the order of its record, and the words that each can be."""
    words = dict(_words(schema, _dtype(schema, apart, ""), ""))
    return attrgetter(*words), list(words.values())


def _words(schema: type[Table], kind: Any, prefix: str) -> Iterator[tuple[str, tuple[Any, ...]]]:
    for name in kind.names:
        annotation: Any = schema.model_fields[name].annotation
        if kind[name].names is None:
            yield prefix + name, tuple(one for one in get_args(annotation) if isinstance(one, str))
        else:
            yield from _words(annotation, kind[name], f"{prefix}{name}.")


@cache
def _dtype(schema: type[Table], apart: tuple[str, ...], prefix: str) -> np.dtype[np.void]:
    fields: list[tuple[str, Any]] = []
    for name, field in schema.model_fields.items():
        kind: Any = field.annotation
        if prefix + name in apart:
            continue
        if (
            kind in (float, int, bool, float | None, int | None, bool | None)
            or get_origin(kind) is Literal
        ):
            fields.append((name, "f8"))
        elif get_origin(kind) is None and issubclass(kind, Table):
            fields.append((name, _dtype(kind, apart, f"{prefix}{name}.")))
        else:
            raise TypeError(f"{prefix}{name} cannot be a field of a record. Name it in `apart`.")
    return np.dtype(fields)
