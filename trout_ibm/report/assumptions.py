"""What a scenario of any model assumes: its departures from the defaults, and its guesses."""

from ipm_reference.parameters import Key, Source
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import differences

LABELS = ("name", "title", "doubt", "source")
_NOT_CHOSEN = ("fitted", "borrowed")
_UNMEASURED = ("assumed", "inferred", "literature", *_NOT_CHOSEN)
_UNSOURCED = Source("assumed", "set by the scenario, with no source")
_DECIDED = ("stocking.", "history.")  # by managers, whatever the defaults' basis
_MOVING_RATES = ("covariate[", "lasting_change[")


def changed_keys(scenario: Scenario) -> list[Key]:
    """The keys that are not at their defaults."""
    keys = differences(scenario, type(scenario)())
    return [key for key in keys if key.name not in LABELS and not scenario.is_foreign(key.name)]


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
    """What became of the user's files, and which of the user's keys do nothing."""
    notes = [note for _, table in scenario.file_tables() for note in table.notes]
    if overridden := scenario.uncertainty.overridden:
        notes.append(f"No longer drawn, because they were set: {', '.join(overridden)}.")
    idle, derived = scenario.idle_keys(), scenario.derived_keys()
    # Nobody needs telling that a 0, a fit's value or a key that follows from another has no effect.
    meant = [
        key.name
        for key in changed_keys(scenario)
        if key.name in idle and key.value and key.name not in derived
        if scenario.is_users(key.name) and scenario.source_of(key).basis not in _NOT_CHOSEN
    ]
    if scenario.is_users("uncertainty.parameter"):
        meant += [one.key for one in scenario.uncertainty.parameter if one.key in idle]
    return notes + [f"{name} has no effect, because {idle[name]}." for name in dict.fromkeys(meant)]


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
