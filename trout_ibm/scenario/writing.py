"""A scenario as text: the resolved TOML file, and its differences from another."""

from typing import Any

import tomli_w

from ipm_reference.parameters import Key, Source, Table
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.upgrade import STAMP


def to_toml(scenario: Scenario) -> str:
    """Write every key, with its meaning, unit and source, so that no other file is needed."""
    order, derived = [*Scenario.model_fields, *type(scenario).model_fields], scenario.derived_keys()
    tables = {"": STAMP}
    for key in sorted(scenario.walk(), key=lambda x: -1 if "." in x.name else order.index(x.name)):
        table, _, word = key.name.rpartition(".")
        line = f"{'# ' if key.name in derived else ''}{word} = {spell(key.value)}"
        if not scenario.is_foreign(key.name):
            meaning = f"{key.field.description}{f' [{key.unit}]' if key.unit else ''}"
            about = filter(None, (scenario.worded(meaning), cite(scenario.source_of(key))))
            line = f"{line:<36}  # {'; '.join(about)}"
        elif key.name in derived or key.value == key.field.default:
            continue
        tables[table] = tables.get(table, f"[{table}]\n") + f"{line}\n"
    return "\n".join(tables.values())


def spell(value: Any) -> str:
    """Write a value on one line, as in a scenario file."""
    if isinstance(value, Table):
        value = {name: inner for name, inner in value if inner not in (None, {})}
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_quoted(k)} = {spell(v)}" for k, v in value.items()) + " }"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(spell, value)) + "]"
    plain = "none" if value is None else value.item() if hasattr(value, "item") else value
    return tomli_w.dumps({"": plain}).partition(" = ")[2].removesuffix("\n")


def _quoted(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def cite(source: Source) -> str:
    """A source in a few words, on one line. A plain setting has none."""
    words = source[1:] if source.basis == "setting" else source
    return " ".join("".join(filter(str.isprintable, ": ".join(filter(None, words)))).split())


def differences(table: Table, other: Table) -> list[Key]:
    """The keys whose value in `table` is not that in `other`."""
    theirs = {key.name: key.value for key in other.walk()}
    return [key for key in table.walk() if key.name not in theirs or key.value != theirs[key.name]]
