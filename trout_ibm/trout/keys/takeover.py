"""A key that is set over inherited changes or series holds only until they take over."""

from typing import TYPE_CHECKING, Any, TypeVar

from ipm_reference.parameters.changes import CHANGEABLE
from ipm_reference.parameters.paths import ALWAYS, merge, nest, split
from trout_ibm.scenario.shifts import Overrides

if TYPE_CHECKING:
    from trout_ibm.trout.keys.scenario import TroutScenario

Kind = TypeVar("Kind", bound="TroutScenario")


def settled(scenario: Kind, overrides: Overrides) -> Kind:
    """Drop the later values of a key that is set for always, and note those of any other."""
    if not (scenario.change or scenario.series.keys or scenario.taken_over):
        return scenario
    given = [one for one in overrides.keys_set() if one[1] in CHANGEABLE]
    lasting = {key for _, key, how in given if how == ALWAYS}
    if keys := lasting.union(*map(scenario.rivals, lasting)):
        scenario = _without(scenario, keys)
    noted = [key for key in scenario.taken_over if scenario.successors(key)]
    for place, key, _ in given:
        origins = [one.given_by for one in scenario.successors(key)]
        if origins and overrides.last_to_touch(*origins) < place:
            noted.append(key)
    return scenario.model_copy(update={"taken_over": tuple(dict.fromkeys(noted))})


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
