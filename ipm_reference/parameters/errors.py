"""Refusals that name the key, the value and what is allowed."""

import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from ipm_reference.parameters.keys import Scale, about, bounds_of, declared, is_table, item_field

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
_ENDLESS = re.compile(r"\S{500,}")  # a refusal stays short, whatever was typed
_PERCENT = {"a percentage": lambda x: x / 100}
_WRONG_UNITS: dict[str, dict[str, Callable[[float], float]]] = {
    "mm": {
        "centimetres": lambda x: x * 10,
        "inches": lambda x: x * 25.4,
        "metres": lambda x: x * 1000,
    },
    "mm²": {"square centimetres": lambda x: x * 100},
    "cm": {"millimetres": lambda x: x / 10, "metres": lambda x: x * 100},
    "g": {
        "the coefficient for centimetres": lambda x: x / 1000,
        "the coefficient for millimetres, or kilograms": lambda x: x * 1000,
    },
    "eggs": {"thousands": lambda x: x * 1000},
    "log eggs": {"the intercept for centimetres": lambda x: x - 2.3422 * math.log(10)},
    "years": {"months": lambda x: x // 12},
    "1/year": _PERCENT | {"a daily rate": lambda x: x * 365},
    "°C": {"Fahrenheit": lambda x: (x - 32) / 1.8},
}


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says what and why."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(_ENDLESS.sub(lambda word: f"{word[0][:200]}...", message))
        self.keys = keys  # the dotted keys at fault, so that a caller can say who set them


def allowed(field: FieldInfo) -> str:
    """Describe the values that a key takes."""
    limits = (f"{_BOUNDS[end]} {x:,}".removesuffix(".0") for end, x in bounds_of(field).items())
    text = ", ".join(filter(None, (_describe(field.annotation), " and ".join(limits))))
    return f'{text}, or "none"' if type(None) in get_args(field.annotation) else text


def _describe(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return "one of " + ", ".join(map(as_typed, parts))
    if origin is tuple:
        return f"a list in square brackets, each item {_describe(parts[0])}"
    if origin is dict or is_table(kind):
        return "a table of keys"
    return _describe(parts[0]) if parts else _KINDS.get(kind, "a value")


def as_typed(value: Any) -> str:
    """Write a value as the user would have."""
    if isinstance(value, bool | None):
        return str(value).lower()
    value = list(value) if isinstance(value, tuple) else value
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: str, known: Iterable[str]) -> str:
    """Suggest the known word closest to a misspelt one, as a sentence that may be empty."""
    matches = difflib.get_close_matches(word.lower(), known, n=1)
    return f" Did you mean {matches[0]}?" if matches else ""


def suggest(name: str, known: Collection[str]) -> str:
    """The same for a dotted key, which may also have lost its table or be in the wrong one."""
    word = name.rpartition(".")[2]
    alike = [word] if word in known else [other for other in known if other.endswith(f".{word}")]
    alike = difflib.get_close_matches(name, alike, n=1, cutoff=0.9) or alike
    return f" Did you mean {' or '.join(alike)}?" if len(alike) in (1, 2) else nearest(name, known)


def likely_unit(field: FieldInfo, value: Any, limits: tuple[float, float] | None = None) -> str:
    """A sentence that names the unit of a refused value. It is empty if none would explain it."""
    (low, high), unit = limits or Scale.of(field)[1:], about(field).unit.replace("mm/year", "mm")
    is_judged = about(field).plausible or (high <= 1 and field.annotation is not int)
    is_outside = type(value) in (int, float) and not (low <= value <= high or value <= 0 <= low)
    if is_judged and is_outside:
        for words, convert in _WRONG_UNITS.get(unit, _PERCENT).items():
            if low <= (meant := convert(value)) <= high:
                return f" It looks like {words}, for which you would write {meant:.4g}."
    return ""


def explain(error: ValidationError, schema: type[BaseModel]) -> InputError:
    """Word the first of pydantic's complaints for someone who edits a scenario file."""
    # A misspelt key often explains the other complaints, such as a missing one.
    fault = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    path, value, facts = fault["loc"], fault["input"], fault.get("ctx", {})
    name = "".join(f"[{x + 1}]" if isinstance(x, int) else f".{x}" for x in path).removeprefix(".")
    words = [part for part in path if isinstance(part, str)]
    outwards = (declared(schema).get(".".join(words[:end])) for end in range(len(words), 0, -1))
    match fault["type"], next(filter(None, outwards), None):
        case "value_error", _:
            return _within(name, facts["error"])
        case "extra_forbidden", _:
            why = _unknown(name, value, words, schema)
        case _, None:
            why = f"{name or 'The scenario'}: {fault['msg']}."
        case "too_long", _:
            given = facts["actual_length"] or "more"
            why = f"{name} has {given} items, and may have at most {facts['max_length']}."
        case "missing", FieldInfo() as field:
            why = f"{name} is missing. It must be {allowed(field)}."
        case _, FieldInfo() as field:
            if isinstance(path[-1], int) and about(field).item:
                field = item_field(about(field), path[-1] + 1)
            elif field.annotation == dict[str, float] and ".".join(words) not in declared(schema):
                field = FieldInfo.from_annotation(float)
            why = f"{name} = {as_typed(value)} is not allowed. It must be {allowed(field)}."
            why += likely_unit(field, value)
    return InputError(why, name)


def _within(table: str, error: Exception) -> InputError:
    """Place a table's own complaint in the scenario."""
    keys = error.keys if isinstance(error, InputError) else ()
    if not table:
        return InputError(str(error), *keys)
    place = f"{table}:" if table.endswith("]") else f"[{table}]"
    return InputError(f"{place} {error}", *([f"{table}.{name}" for name in keys] or [table]))


def _unknown(name: str, value: Any, words: list[str], schema: type[BaseModel]) -> str:
    known, table = declared(schema), ".".join(words[:-1])
    here = [word for outer, _, word in (x.rpartition(".") for x in known) if outer == table]
    siblings = [name.removesuffix(words[-1]) + word for word in here]
    arrays = tuple(f"{x}." for x, field in known.items() if not is_table(field.annotation))
    keys = [x for x in known if f"{x}." in arrays and not x.startswith(arrays)]
    while isinstance(value, dict) and value:
        inner, value = next(iter(value.items()))
        name += f".{inner}"
    hint = suggest(name, dict.fromkeys(keys + siblings))
    return f"Unknown key {name}.{hint} The keys here are: {', '.join(here)}."
