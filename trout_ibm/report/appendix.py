"""The tables of a scenario's keys, with which every page ends."""

import re
from collections.abc import Collection

from ipm_reference.parameters import Key
from trout_ibm.report.account import account_of
from trout_ibm.report.assumptions import changed_keys
from trout_ibm.report.views import Grid
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.file_table import FileTable
from trout_ibm.scenario.writing import cite, spell

_READ = ("notes", "values")  # from a file, and in scenario.toml
_LONGEST_LIST = 12


def departures(scenario: Scenario) -> Grid:
    rows = [
        (key.name, _brief(key.value), _brief(key.field.default), _meaning(scenario, key))
        for key in changed_keys(scenario)
    ]
    return Grid(
        f"{scenario.name}: what differs from the defaults",
        ("Key", "Here", "Default", "Meaning"),
        rows,
        "" if rows else "Nothing differs.",
    )


def guesses(scenario: Scenario, saved: Collection[str]) -> Grid:
    """Among the keys that the results were saved with."""
    rows = [
        (key.name, _brief(key.value), cite(source), _meaning(scenario, key))
        for key, source in account_of(scenario).unmeasured
        if _is_in(key, saved)
    ]
    return Grid(
        f"{scenario.name}: values that were not measured in this population",
        ("Key", "Value", "Basis", "Meaning"),
        rows,
        "A guess that the scenario replaces stays a guess until a [[source]] vouches for it.",
    )


def _is_in(key: Key, names: Collection[str]) -> bool:
    """By itself, or with the array that holds it."""
    return re.split(r"\[|(?<=^stream)\.", key.name)[0] in names


def _meaning(scenario: Scenario, key: Key) -> str:
    return scenario.worded(f"{key.field.description}{f' ({key.unit})' if key.unit else ''}")


def _brief(value: object) -> str:
    if (size := _size(value)) > _LONGEST_LIST:
        return f"{size:,} values, in scenario.toml"
    if isinstance(value, FileTable):
        own = (
            key for key in value.walk() if key.value != key.field.default and key.name not in _READ
        )
        return "{ " + ", ".join(f"{key.name} = {_brief(key.value)}" for key in own) + " }"
    return f"[{', '.join(map(_brief, value))}]" if isinstance(value, tuple) else spell(value)


def _size(value: object) -> int:
    return sum(map(_size, value)) if isinstance(value, tuple) else 1
