"""Keys by their dotted names.

An item of an array counts from 1, as in `change[1].harvest.intensity`, or goes by its name, as in
`stream.birch.stocking.fry`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from numbers import Real
from typing import Any

from pydantic import BaseModel

from ipm_reference.parameters.errors import InputError, nearest

# Ways to give a number, as in `survival = { times = 1.2 }`, which is `survival.times = 1.2`.
TIMES, EXACTLY, ALWAYS = MANNERS = ("times", "exactly", "always")
FACTORS = "factor."  # what begins a stream's factors on the values of the whole
ARRAY = (list, tuple)

_IN_STREAM = re.compile(r"stream\.([^.]+)\.(.+)")
_ITEM = re.compile(r"(.+)\[(-?\d{1,9})\]")


def nest(values: Mapping[str, Any]) -> dict[str, Any]:
    """Turn dotted keys into nested dictionaries."""
    nested: dict[str, Any] = {}
    for name, value in values.items():
        if not isinstance(name, str):
            raise InputError(f"A key must be text, such as 'harvest.intensity', not {name!r}.")
        for part in reversed(name.split(".")):
            value = {part: value}
        nested = merge(nested, value)
    return nested


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested dictionaries into dotted keys."""
    flat: dict[str, Any] = {}
    for word, value in nested.items():
        name = f"{prefix}{word}"
        flat |= flatten(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def leaves(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The same for each item of an array too, which goes by the array's name."""
    for name, value in flatten(nested, prefix).items():
        for item in value if isinstance(value, ARRAY) else [value]:
            yield from leaves(item, f"{name}.") if isinstance(item, Mapping) else [(name, item)]


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge tables key by key. Anything else, arrays included, replaces what was there.

    A name such as `change[2]` reaches into an array, or adds the item that follows its last.
    """
    merged = dict(base)
    for name, value in changes.items():
        item = _ITEM.fullmatch(str(name))
        if item and not isinstance(merged.get(item[1].partition("[")[0], {}), Mapping):
            items, place = _items(merged, item, spare=1)
            items[place : place + 1] = [_merged(items[place] if items[place:] else None, value)]
            merged = merge(merged, {item[1]: items})
        elif name == "stream" and isinstance(value, Mapping) and isinstance(base.get(name), ARRAY):
            for one, keys in value.items():
                merged = merge(merged, {f"{name}[{place_of(merged[name], one) + 1}]": keys})
        else:
            merged[name] = _merged(merged.get(name), value)
    return merged


def _merged(old: Any, new: Any) -> Any:
    old = vars(old) if isinstance(old, BaseModel) else old
    is_table = isinstance(old, Mapping) and not old.keys() <= set(MANNERS)
    return merge(old, new) if is_table and isinstance(new, Mapping) else new


def look_up(table: Any, name: str) -> Any:
    """The value of a dotted key, in tables or dictionaries."""
    for part in name.split("."):
        if isinstance(table, dict) and part in table:
            table = table[part]
        elif part.endswith("]") and (item := _ITEM.fullmatch(part)):
            items, place = _items(table, item)
            table = items[place]
        elif isinstance(table, ARRAY) and name.startswith("stream."):
            table = table[place_of(table, part)]
        else:
            table = table[part] if isinstance(table, dict) else getattr(table, part)
    return table


def _items(table: Any, item: re.Match[str], spare: int = 0) -> tuple[list[Any], int]:
    name, number = item[1], int(item[2])
    if not isinstance(array := look_up(table, name), ARRAY):
        raise InputError(f"There is no {item[0]}: {name} is not a list.", name)
    if not 1 <= number <= len(array) + spare:
        why = f"{name} has {len(array)}, and they count from 1"
        raise InputError(f"There is no {item[0]}: {why}.", name)
    return list(array), number - 1


def place_of(streams: Sequence[Any], name: str) -> int:
    """That of the stream which has this name."""
    given = (x.get("name") if isinstance(x, Mapping) else getattr(x, "name", "") for x in streams)
    names = [in_measures(str(one)) for one in given]
    if in_measures(name) not in names:
        hint = nearest(name, names) or " Each is a [[stream]] with a name."
        raise InputError(f"There is no stream {name!r}.{hint}", "stream")
    return names.index(in_measures(name))


@cache
def in_measures(stream: str) -> str:
    """A stream's name as it stands in keys and measures."""
    return "_".join("".join(x if x.isalnum() else " " for x in stream.lower()).split())


def in_stream(name: str) -> tuple[str, str]:
    """The stream that a key is of, if any, and the key within it."""
    return (found[1], found[2]) if (found := _IN_STREAM.fullmatch(name)) else ("", name)


def beside(name: str, other: str) -> str:
    """Another key of the same stream, or of the whole."""
    return name.removesuffix(in_stream(name)[1]) + other


def as_factor(name: str) -> str:
    """The factor that goes with a stream's key."""
    return beside(name, FACTORS + in_stream(name)[1])


def split(name: str) -> tuple[str, str]:
    """A key, and the one of `MANNERS` in which it is given, if any."""
    key, _, last = name.rpartition(".")
    return (key, last) if key and last in MANNERS else (name, "")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def covers(outer: str, name: str) -> bool:
    """Whether `outer` is this key, or a table or array that holds it."""
    return name == outer or name.startswith((f"{outer}.", f"{outer}["))


def overlap(one: str, other: str) -> bool:
    return covers(one, other) or covers(other, one)
