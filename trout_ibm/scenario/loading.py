"""From a name or a path, and some overrides, to a validated scenario."""

import re
import tomllib
from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from ipm_reference.parameters import InputError, nest
from ipm_reference.parameters.errors import locate_key
from ipm_reference.parameters.keys import TEXT
from ipm_reference.parameters.paths import covers, flatten, look_up, merge
from trout_ibm.inputs.text import readable
from trout_ibm.scenario.base import Scenario, retitled
from trout_ibm.scenario.layers import BUILT_IN, Layer, check_limits, locate, read_layers

# Lists that are easily replaced by mistake.
_PLAN = (
    *("change", "rule", "objective", "catastrophe", "covariate", "lasting_change"),
    *("stream", "costs.measure", "uncertainty.parameter"),
)


def load_scenario(
    source: str | Path,
    overrides: Mapping[str, Any],
    schemas: Mapping[str, type[Scenario]],
    *,
    judged: bool = True,
) -> Scenario:
    """Load a scenario with the schema that its `model` key picks."""
    path = locate(source)
    *ancestors, own = read_layers(path)
    labels = Layer(own.origin, {"name": readable(path.stem), "title": ""})
    layers = [*ancestors, labels, own]
    if overrides:
        check_limits(overrides, f"{own.origin} with overrides")
        layers.append(Layer(f"{own.origin} with overrides", retitled(overrides)))
    model = ChainMap(*(layer.values for layer in reversed(layers))).get("model", "trout")
    if not isinstance(model, str) or model not in schemas:
        raise InputError(f"{own.origin}: model = {model!r} must be one of {', '.join(schemas)}.")
    try:
        replaced = _add_to_lists(layers, schemas[model], files=len(ancestors) + 2)
        noted = [{"replaced": replaced}] if replaced else []
        values = [*(layer.values for layer in layers), *noted]
        scenario = schemas[model].from_layers(values, 0 if judged else None)
        ours = [one for one in layers if one.file and one.file.is_relative_to(BUILT_IN)]
        scenario = scenario.with_built_in_keys(
            (key for one in ours for key in flatten(one.values)),
            unless=[key for one in layers if one not in ours for key in flatten(one.values)],
        )
        return scenario.with_inputs(*(layer.file for layer in layers if layer.file))
    except InputError as error:
        at_fault = [layer for layer in layers if any(_sets(layer, key) for key in error.keys)]
        raise InputError(f"{(at_fault or layers)[-1].origin}: {error}", *error.keys) from None


def parse_pairs(option: str, texts: Iterable[str], example: str) -> dict[str, str]:
    """Split the `KEY=TEXT` of a repeatable option."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, rest = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"{option} {text}: write KEY=VALUE, such as {example}.")
        if name in pairs:
            raise InputError(f"{option} {name} is given twice.")
        pairs[name] = rest
    return pairs


def parse_settings(
    settings: Iterable[str], schemas: Collection[type[Scenario]] = ()
) -> dict[str, Any]:
    """Read the pairs of --set. A key that takes text gets it as typed, be it 2024 or true."""
    values = {}
    for name, text in parse_pairs("--set", settings, "harvest.intensity=0.5").items():
        path = re.sub(r"\[\d+\]", "", name).split(".")
        fields = (locate_key(schema, path)[1] for schema in schemas)
        value = parse_value(text)
        if not isinstance(value, str) and any(one and one.annotation in TEXT for one in fields):
            value = text
        # A file keeps the name by which the system knows it.
        values[name] = readable(value) if isinstance(value, str) and path[-1] != "file" else value
    return values


def parse_value(text: str) -> Any:
    """Read a TOML value, such as 0.5, true or [1, 2]. Anything else is a bare word."""
    # TOML has no .5, but people type it; and it would take the rest of "a#b" for a comment.
    spelt = "0" + text if text.startswith(".") else text
    try:
        check_limits(parsed := tomllib.loads(f"value = [{spelt}]"), text)
    except (ValueError, RecursionError):  # also thousands of digits or brackets
        return text
    return parsed["value"][0] if len(parsed) == len(parsed["value"]) == 1 else text


def _add_to_lists(layers: list[Layer], schema: type[Scenario], files: int) -> list[str]:
    """Turn each [[add.rule]] into the next rule[n]. Name the lists that a file replaces instead."""

    def listed(name: str, upto: int) -> Any:
        try:
            return look_up(schema.merged([layer.values for layer in layers[:upto]]), name)
        except (KeyError, AttributeError):
            return None

    replaced = []
    for place, (_, values, _) in enumerate(layers):
        if 0 < place < files:
            replaced += [
                name for name in _PLAN if flatten(values).get(name) and listed(name, place)
            ]
        for name, items in flatten({"add": values.get("add", {})}).items():
            old = listed(own := name.removeprefix("add."), place + 1)
            if not (isinstance(old, list | tuple) and isinstance(items, list | tuple)):
                raise InputError(
                    f"{name}: add takes the items of a list, in double brackets, such as "
                    "[[add.change]] or [[add.rule]].",
                    "add",
                )
            for number, item in enumerate(items, len(old) + 1):
                values.update(merge(values, nest({f"{own}[{number}]": item})))
        values.pop("add", None)
    return list(dict.fromkeys(replaced))


def _sets(layer: Layer, key: str) -> bool:
    return any(covers(name, key) or covers(key, name) for name in flatten(layer.values))
