"""Loading scenarios."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from ipm_reference.parameters import InputError
from trout_ibm.charr.model import CharrScenario
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.loading import built_in_names, load_scenario
from trout_ibm.trout.model import TroutScenario

Kind = TypeVar("Kind", bound=Scenario)
ScenarioLike = Scenario | str | Path

# Importing a model also registers its functions.
SCHEMAS: dict[str, type[Scenario]] = {"trout": TroutScenario, "charr": CharrScenario}


def load(scenario: str | Path = "hunder", overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a built-in `scenario` by name, or a scenario file by path.

    `overrides` maps dotted keys to values, as `--set` does: `{"harvest.intensity": 0.5}`. The
    scenario is frozen; its `replace` method takes overrides too, and gives a new one.
    """
    return load_scenario(scenario, overrides or {}, SCHEMAS)


def reopen(path: Path) -> Scenario:
    """A scenario file of a result's folder, which opens even if it would now be refused."""
    return load_scenario(path, {}, SCHEMAS, judged=False)


def scenarios() -> dict[str, str]:
    """The built-in scenarios' titles, by name."""
    return {name: load(name).title for name in built_in_names()}


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """Accept a scenario, or its name or path."""
    return (scenario if isinstance(scenario, Scenario) else load(scenario)).ready()


def as_kind(scenario: ScenarioLike, kind: type[Kind]) -> Kind:
    """Accept a scenario of one model only."""
    loaded = as_scenario(scenario)
    if not isinstance(loaded, kind):
        needed = kind.model_fields["model"].default
        raise InputError(f"{loaded.name} is a {loaded.model} scenario. This needs a {needed} one.")
    return loaded
