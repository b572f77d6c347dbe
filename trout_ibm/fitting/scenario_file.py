"""A fit's estimates as a short scenario file, which `run` takes as it is."""

from collections.abc import Iterable, Mapping
from typing import Any

from ipm_reference.parameters.paths import covers
from trout_ibm.scenario.provenance import Provenance
from trout_ibm.scenario.upgrade import STAMP
from trout_ibm.scenario.writing import differences, spell
from trout_ibm.trout.keys.scenario import TroutScenario

DRAWS_FILE, BASE_FILE = "draws.csv", "base.toml"
_REWRITTEN = (
    "name",
    "title",
    "source",
    "taken_over",
    "uncertainty.parameter",
    "uncertainty.draws",
    "uncertainty.overridden",
)


def own_values(scenario: TroutScenario, *, without: Iterable[str] = ()) -> dict[str, Any]:
    """The keys that are not at their defaults, except those that every fit writes anew."""
    skipped = (*_REWRITTEN, *scenario.derived_keys(), *without)
    own = differences(scenario, TroutScenario())
    kept = {key.name: key.value for key in own if not any(covers(s, key.name) for s in skipped)}
    return {"recruitment.mate_finding": True} | kept | {"uncertainty.draws.file": DRAWS_FILE}


def sources(
    scenario: TroutScenario, fitted: Mapping[str, float], **origin: Any
) -> list[Provenance]:
    """The scenario's labels, with a new one for each fitted key."""
    kept = [label for label in scenario.source if label.key not in fitted]
    return kept + [Provenance(key=key, value=value, **origin) for key, value in fitted.items()]


def as_toml(head: str, values: Mapping[str, Any], remarks: Mapping[str, str]) -> str:
    """Write dotted keys under their tables. A list gets a line for each item."""
    tables = {"": f'{head}extends = "hunder"\n{STAMP}'}
    for key, value in values.items():
        table, _, word = key.rpartition(".")
        if value != []:
            line = f"{word} = {_spelt(value)}{f'  # {remarks[key]}' if key in remarks else ''}\n"
            tables[table] = tables.get(table, f"[{table}]\n") + line
    return "\n".join(tables.values())


def rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _spelt(value: Any) -> str:
    if isinstance(value, list):
        return "[\n" + "".join(f"    {spell(item)},\n" for item in value) + "]"
    return spell(value)
