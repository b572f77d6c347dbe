"""A key that is set gives way to the changes, series and streams' own values that it inherits."""

from typing import TYPE_CHECKING, Any, TypeVar

from ipm_reference.parameters.changes import STREAM_KEYS, can_change
from ipm_reference.parameters.paths import ALWAYS, in_stream, merge, nest, split
from ipm_reference.parameters.streams import Owned
from trout_ibm.scenario.shifts import Overrides

if TYPE_CHECKING:
    from trout_ibm.trout.keys.scenario import TroutScenario

Kind = TypeVar("Kind", bound="TroutScenario")


def settled(scenario: Kind, overrides: Overrides) -> Kind:
    """Drop the later values of a key that is set for always, and note those of any other."""
    if not (scenario.change or scenario.series.keys or scenario.taken_over or scenario.stream):
        return scenario
    scenario = _owning_what_is_drawn(scenario)
    given = [one for one in overrides.keys_set() if can_change(one[1])]
    lasting = {key for _, key, how in given if how == ALWAYS}
    lasting |= {one.prefix + key for one in scenario.stream for key in lasting}
    if keys := lasting.union(*map(scenario.rivals, lasting)):
        scenario = _without(scenario, keys)
    noted = [key for key in scenario.taken_over if scenario.successors(key) or scenario.keep(key)]
    for place, key, _ in given:
        later = [one.given_by for one in scenario.successors(key)]
        own = ([one.prefix + key] for one in scenario.keep(key))
        if any(overrides.last_to_touch(*keys) < place for keys in filter(None, (later, *own))):
            noted.append(key)
    return scenario.model_copy(update={"taken_over": tuple(dict.fromkeys(noted))})


def _owning_what_is_drawn(scenario: Kind) -> Kind:
    owned = Owned(scenario.stream)
    drawn = (name for name in scenario.uncertainty.drawn_keys if in_stream(name)[1] in STREAM_KEYS)
    values = {x: scenario.get(x) for x in drawn if in_stream(x)[0] and x not in owned}
    if not values:
        return scenario
    return scenario.parse(merge(vars(scenario), nest(values))).with_inputs(*scenario.inputs)


def _without(scenario: Kind, keys: set[str]) -> Kind:
    """An emptied change stays, so that the others keep their numbers."""
    series = scenario.series
    kept = [place for place, name in enumerate(series.keys) if split(name)[0] not in keys]
    values: dict[str, Any] = {
        "series.keys": [series.keys[place] for place in kept],
        "series.years": series.years if kept else (),
        "series.rows": [[row[place] for place in kept] for row in series.rows if kept],
        "change": [
            {"year": one.year, "over_years": one.over_years}
            | {name: value for name, value in one.values.items() if split(name)[0] not in keys}
            for one in scenario.change
        ],
    }
    inside = [x.given_by for x in scenario.settings() if x.key in keys and x.given_by != "series"]
    labels = tuple(label for label in scenario.source if label.key not in inside)
    rest = vars(scenario) | {"uncertainty": scenario.uncertainty.without(inside), "source": labels}
    return scenario.parse(merge(rest, nest(values))).with_inputs(*scenario.inputs)
