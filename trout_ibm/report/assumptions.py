"""What a scenario of any model assumes: its departures from the defaults, and its guesses."""

import re
from collections.abc import Collection

from ipm_reference.parameters import Key, Source
from trout_ibm.report.views import Grid
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.file_table import FileTable
from trout_ibm.scenario.writing import cite, differences, spell

LABELS = ("name", "title", "doubt", "source")
_GUESSES = ("assumed", "inferred", "fitted")
_UNMEASURED = (*_GUESSES, "literature", "borrowed")
_UNSOURCED = Source("assumed", "set by the scenario, with no source")
_DECIDED = ("stocking.", "history.")  # by managers, whatever the defaults' basis
_MOVING_RATES = ("covariate[", "lasting_change[")
_READ = ("notes", "values")  # from a file, and in scenario.toml
_LONGEST_LIST = 12


def changed_keys(scenario: Scenario) -> list[Key]:
    """The keys that are not at their defaults."""
    keys = differences(scenario, type(scenario)())
    return [key for key in keys if key.name not in LABELS and not scenario.is_foreign(key.name)]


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
        for key, source in unmeasured(scenario)
        if _is_in(key, saved)
    ]
    return Grid(
        f"{scenario.name}: values that were not measured in this population",
        ("Key", "Value", "Basis", "Meaning"),
        rows,
        "A guess that the scenario replaces stays a guess until a [[source]] vouches for it.",
    )


def unmeasured(scenario: Scenario) -> list[tuple[Key, Source]]:
    """The keys in use whose values are guesses, or stand in for a guess and have no source."""
    found = {key.name: scenario.source_of(key) for key in _in_use(scenario, _UNMEASURED)}
    keys = {key.name: key for key in scenario.walk_inside()}
    derived = scenario.derived_keys()
    skipped = {*scenario.idle_keys(), *derived}
    labels = {label.key: label for label in scenario.source}

    def was_a_guess(name: str) -> bool:
        if name in labels:
            return labels[name].basis in _UNMEASURED or labels[name].population is not None
        # Setting another population's effect to 0 leaves it out, and guesses nothing.
        lent = bool(scenario.population and keys[name].value) and not name.startswith(_DECIDED)
        basis = keys[name].source.basis
        return basis in _UNMEASURED or (lent and basis == "estimated")

    for name, key in keys.items():
        vouched = name in labels and labels[name].value == key.value
        if key.value in (key.field.default, None) or vouched or name in skipped or "[" in name:
            continue
        replaced = (name, *(one for one, by in derived.items() if by == name))
        if any(map(was_a_guess, replaced)):
            found[name] = _UNSOURCED
    return [(key, found[name]) for name, key in keys.items() if name in found]


def borrowed(scenario: Scenario) -> list[Key]:
    """The keys in use whose values are another population's."""
    return _in_use(scenario, ("borrowed",)) if scenario.population else []


def remarks(scenario: Scenario) -> list[str]:
    """What a reader of the results must know about the inputs."""
    changed = {key.name for key in changed_keys(scenario)}
    notes = [note for _, table in scenario.file_tables() for note in table.notes]
    if drawn := scenario.uncertainty.drawn_keys:
        notes.append(f"Drawn for each replicate: {', '.join(drawn)}.")
    if overridden := scenario.uncertainty.overridden:
        notes.append(f"No longer drawn, because they were set: {', '.join(overridden)}.")
    if lent := borrowed(scenario):
        listed = "; ".join(f"{key.name} = {_brief(key.value)}" for key in lent)
        notes.append(f"Borrowed from another population, and so guesses here: {listed}.")
    guessed = ((key, source.basis) for key, source in unmeasured(scenario) if _is_in(key, changed))
    if each := [f"{k.name} = {_brief(k.value)} ({how})" for k, how in guessed if how in _GUESSES]:
        notes.append(f"Not measured: {'; '.join(each)}.")
    # Nobody needs telling that a 0, or a key that follows from another, has no effect.
    meant = {name for name in changed - scenario.derived_keys().keys() if scenario.get(name)}
    meant -= {key.name for key in scenario.walk() if scenario.source_of(key).basis == "borrowed"}
    return notes + [
        f"{name} has no effect, because {reason}."
        for name, reason in scenario.idle_keys().items()
        if name in meant or name in drawn
    ]


def _is_in(key: Key, names: Collection[str]) -> bool:
    """By itself, or with the array that holds it."""
    return re.split(r"\[|(?<=^stream)\.", key.name)[0] in names


def _in_use(scenario: Scenario, bases: tuple[str, ...]) -> list[Key]:
    idle, labelled = scenario.idle_keys(), {label.key for label in scenario.source}
    inside = (
        key
        for key in scenario.walk_inside()
        if "[" not in key.name or key.name in labelled or key.name.startswith(_MOVING_RATES)
    )
    return [
        key
        for key in inside
        if (key.value or key.name in labelled)
        and not (key.name in idle or scenario.is_foreign(key.name))
        and scenario.source_of(key).basis in bases
    ]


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
