"""Refusals that name the key, the value and what is allowed."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from ipm_reference.parameters.keys import about, item_field
from ipm_reference.parameters.units import likely_unit

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
_ENDLESS = re.compile(r"\S{500,}")  # a refusal stays short, whatever was typed


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says what and why."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(_ENDLESS.sub(lambda word: f"{word[0][:200]}...", message))
        self.keys = keys  # the dotted keys at fault, so that a caller can say who set them


def allowed(field: FieldInfo) -> str:
    """Describe the values that a key takes."""
    kind = _describe(field.annotation)
    limits = [
        f"{words} {getattr(rule, name):,}".removesuffix(".0")
        for name, words in _BOUNDS.items()
        for rule in field.metadata
        if getattr(rule, name, None) is not None
    ]
    text = f"{kind}, {' and '.join(limits)}" if limits else kind
    return f'{text}, or "none"' if type(None) in get_args(field.annotation) else text


def nearest(word: str, known: Sequence[str]) -> str:
    """Suggest the known word closest to a misspelt one, as a sentence that may be empty."""
    matches = difflib.get_close_matches(word.lower(), known, n=1)
    return f" Did you mean {matches[0]}?" if matches else ""


def suggest(name: str, known: Sequence[str]) -> str:
    """The same for a dotted key, which may also have lost its table or be in the wrong one."""
    word = name.rpartition(".")[2]
    misplaced = [other for other in known if other.rpartition(".")[2] == word]
    misplaced = [word] if word in misplaced else misplaced
    if close := difflib.get_close_matches(name, misplaced, n=1, cutoff=0.9):
        misplaced = close
    if 1 <= len(misplaced) <= 2:
        return f" Did you mean {' or '.join(misplaced)}?"
    return nearest(name, known)


def explain(error: ValidationError, schema: type[BaseModel]) -> InputError:
    """Word the first of pydantic's complaints for someone who edits a scenario file."""
    # A misspelt key often explains the other complaints, such as a missing one.
    fault = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    path = fault["loc"]
    name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)
    name = name.removeprefix(".")
    table, field = locate_key(schema, path)
    if fault["type"] == "value_error":
        return _within(name, fault["ctx"]["error"])
    if fault["type"] == "extra_forbidden":
        return InputError(_unknown(name, fault, table, schema), name)
    if field is None:
        return InputError(f"{name or 'The scenario'}: {fault['msg']}.", name)
    if fault["type"] == "missing":
        return InputError(f"{name} is missing. It must be {allowed(field)}.", name)
    if fault["type"] == "too_long":
        most, given = fault["ctx"]["max_length"], fault["ctx"]["actual_length"]
        return InputError(f"{name} has {given or 'more'} items, and may have at most {most}.", name)
    if isinstance(path[-1], int) and about(field).item:
        field = item_field(about(field), path[-1] + 1)
    value = as_typed(fault["input"])
    unit = likely_unit(field, fault["input"])
    return InputError(f"{name} = {value} is not allowed. It must be {allowed(field)}.{unit}", name)


def _within(table: str, error: Exception) -> InputError:
    """Place a table's own complaint in the scenario."""
    keys = error.keys if isinstance(error, InputError) else ()
    if not table:
        return InputError(str(error), *keys)
    place = f"{table}:" if table.endswith("]") else f"[{table}]"
    return InputError(f"{place} {error}", *([f"{table}.{name}" for name in keys] or [table]))


def _unknown(
    name: str, fault: ErrorDetails, table: type[BaseModel], schema: type[BaseModel]
) -> str:
    word = str(fault["loc"][-1])
    whole, value = name, fault["input"]
    while isinstance(value, dict) and value:
        inner, value = next(iter(value.items()))
        whole += f".{inner}"
    siblings = [name.removesuffix(word) + known for known in table.model_fields]
    hint = suggest(whole, list(dict.fromkeys([*_dotted_names(schema), *siblings])))
    return f"Unknown key {whole}.{hint} The keys here are: {', '.join(table.model_fields)}."


def _dotted_names(schema: type[BaseModel]) -> Iterator[str]:
    for name, field in schema.model_fields.items():
        if _is_table(field.annotation):
            yield from (f"{name}.{inner}" for inner in _dotted_names(field.annotation))  # type: ignore[arg-type]
        else:
            yield name


def locate_key(
    schema: type[BaseModel], path: Sequence[str | int]
) -> tuple[type[BaseModel], FieldInfo | None]:
    """Find the innermost table on a path, and the last key that it knows."""
    table, field = schema, None
    for part in path:
        if isinstance(part, int):
            continue
        if field is not None:
            inner = [k for k in (field.annotation, *get_args(field.annotation)) if _is_table(k)]
            if field.annotation == dict[str, float]:
                return table, FieldInfo.from_annotation(float)
            if not inner:
                break
            table = inner[0]  # type: ignore[assignment]
        field = table.model_fields.get(part)
    return table, field


def _is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _describe(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return "one of " + ", ".join(as_typed(part) for part in parts)
    if origin is tuple:
        return f"a list in square brackets, each item {_describe(parts[0])}"
    if origin is dict or _is_table(kind):
        return "a table of keys"
    return _describe(parts[0]) if parts else _KINDS.get(kind, "a value")


def as_typed(value: Any) -> str:
    """Write a value as the user would have."""
    if isinstance(value, bool | None):
        return str(value).lower()
    if isinstance(value, tuple):
        value = list(value)
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
