"""From a name or a path, and some overrides, to a validated scenario."""

import os
import re
import tomllib
from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ipm_reference.parameters import InputError, nearest
from ipm_reference.parameters.keys import TEXT
from ipm_reference.parameters.layers import last_to_touch, merged
from ipm_reference.parameters.paths import ARRAY, flatten, look_up, merge, nest
from trout_ibm.inputs.text import read_text, readable
from trout_ibm.scenario.base import Scenario, retitled
from trout_ibm.scenario.upgrade import read_scenario

# Lists that are easily replaced by mistake.
_PLAN = (
    *("change", "rule", "objective", "catastrophe", "covariate", "lasting_change"),
    *("stream", "costs.measure", "uncertainty.parameter"),
)
MAX_BYTES = 200_000_000  # a resolved scenario holds its input files
MAX_DEPTH = 20  # of tables and lists within each other
MAX_EXTENDS = 100
_TOO_DEEP = f"tables and lists may be nested at most {MAX_DEPTH} deep."
_TOO_LONG = "a whole number has over a thousand digits."

_HERE = Path(__file__).parent
# A wheel carries the built-ins inside the package; a checkout has them at its root.
BUILT_IN = _HERE / "built_in" if (_HERE / "built_in").is_dir() else _HERE.parents[1] / "scenarios"

_ESCAPED_PATH = re.compile(
    r'^[ \t]*+[\w.]{0,99}\b(?:file|extends) *= *"(?:[^"\\\n]|\\\\)*\\[^\\u]', re.M
)
_ENDLESS_KEY = re.compile(r"(?:\.[^.,=#\n]*+){200}")  # which takes the parser quadratic time
_HINTS = {
    r"[^\S \t]": "It has a no-break space, as text from a web page can. Type that space again.",
    r"^```": "Leave out the lines of backticks around the example.",
    r"[“”‘’„]": 'Use straight quotes, such as "text".',  # noqa: RUF001
    r"=\s*[-+]?\d+[, ]\d": "Write numbers with a decimal point and no thousands separator.",
    r"=\s*[-+]?\.\d": "Write a 0 before the decimal point.",
    r"=\s*(TRUE|True|FALSE|False|T|F)\b": "Write true or false in lower case.",
    r"<-|^[^=\[]*:": "Write key = value.",
    r"=\s*[A-Za-z]": 'Put text in quotes, such as "text".',
}


class Layer(NamedTuple):
    """The keys that one file, or the command line, sets."""

    origin: str
    values: dict[str, Any]
    file: Path | None = None


def built_in_names() -> list[str]:
    """The names of the scenarios that ship with the package."""
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def locate(source: str | Path, folder: Path = Path()) -> Path:
    """Find a scenario by its built-in name, its path, or the folder of results that it gave."""
    if source in built_in_names():
        return BUILT_IN / f"{source}.toml"
    # os.path answers for any name, where pathlib raises on one that is too long or has ~nobody.
    path = folder / os.path.expanduser(source)  # noqa: PTH111
    path = path / "scenario.toml" if os.path.isdir(path) else path  # noqa: PTH112
    if not os.path.exists(path):  # noqa: PTH110
        near = path.parent.glob("*.toml*") if os.path.isdir(path.parent) else ()  # noqa: PTH112
        beside = [str(other) for other in near]
        raise InputError(
            f"{path} is neither a file nor a built-in scenario."
            f"{nearest(str(source), built_in_names() + beside)} "
            f"The built-ins are: {', '.join(built_in_names())}."
        )
    return path


def read_layers(path: Path, children: tuple[Path, ...] = ()) -> list[Layer]:
    """Read a file and its ancestors, the oldest first."""
    if any(path.samefile(child) for child in children):
        loop = " extends ".join(str(step) for step in (*children, path))
        raise InputError(f"extends goes round in a loop: {loop}.")
    if len(children) > MAX_EXTENDS:
        raise InputError(f"{children[0]}: a chain of extends may be at most {MAX_EXTENDS} long.")
    check_limits(values := _parse(path), str(path))
    _anchor_files(values, path.parent)
    parent = values.pop("extends", None)
    layer = Layer(path.stem if path.parent == BUILT_IN else str(path), values, path)
    if parent is None:
        return [layer]
    if not isinstance(parent, str) or not parent:
        raise InputError(f"{path}: extends = {parent!r} must be one name or path, in quotes.")
    try:
        parent_path = locate(parent.replace("\\", "/"), path.parent)
    except InputError as error:
        raise InputError(f'{path}: extends = "{parent}": {error}') from None
    return [*read_layers(parent_path, (*children, path)), layer]


def check_limits(values: Mapping[str, Any], origin: str) -> None:
    """Refuse nesting and numbers beyond all need, before anything recurses on or prints them."""
    level: list[Any] = [values]
    for _ in range(MAX_DEPTH):
        inner = (one.values() if isinstance(one, Mapping) else one for one in level)
        items = list(chain.from_iterable(inner))
        if any(type(item) is int and item.bit_length() > 4000 for item in items):
            raise InputError(f"{origin}: {_TOO_LONG}")
        level = [item for item in items if isinstance(item, dict | list | tuple)]
    if level or any(str(name).count(".") >= MAX_DEPTH for name in values):
        raise InputError(f"{origin}: {_TOO_DEEP}")


def _parse(path: Path) -> dict[str, Any]:
    if path.is_relative_to(BUILT_IN):  # which spares importing what guesses an encoding
        text = path.read_text("utf-8-sig", errors="replace")
    else:
        text = read_text(path, max_bytes=MAX_BYTES)
    if not text.strip():
        raise InputError(f'{path}: is empty. The shortest scenario is: extends = "hunder"')
    # In double quotes, "data\new.csv" would be read with a line break in it.
    if found := _ESCAPED_PATH.search(text):
        line = text.count("\n", 0, found.end()) + 1
        raise InputError(f"{path}, line {line}: write the path with / instead of \\.")
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{path}: {_TOO_DEEP}")
    try:
        return read_scenario(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        wrong = text.rstrip().split("\n")[: int(number[1]) if number else None][-1].strip()[:120]
        hint = next((f" {hint}" for sign, hint in _HINTS.items() if re.search(sign, wrong)), "")
        raise InputError(f"{path}: is not valid TOML. {error}: `{wrong}`.{hint}") from None
    except ValueError:  # Python's own limit on digits
        raise InputError(f"{path}: {_TOO_LONG}") from None


def _anchor_files(table: dict[str, Any], folder: Path) -> None:
    """Make each `file` relative to the scenario file that names it."""
    for name, value in table.items():
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, dict):
                _anchor_files(inner, folder)
        if name == "file" and isinstance(value, str) and value.lower() != "none":
            table[name] = str(folder / os.path.expanduser(value.replace("\\", "/")))  # noqa: PTH111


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
        at_fault = layers[last_to_touch([layer.values for layer in layers], *error.keys)]
        raise InputError(f"{at_fault.origin}: {error}", *error.keys) from None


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
        value, fields = parse_value(text), (schema.declaration(name) for schema in schemas)
        if not isinstance(value, str) and any(one and one.annotation in TEXT for one in fields):
            value = text
        # A file keeps the name by which the system knows it.
        is_words = isinstance(value, str) and name.rpartition(".")[2] != "file"
        values[name] = readable(value) if is_words else value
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
        with suppress(KeyError, AttributeError):
            return look_up(merged(schema, [layer.values for layer in layers[:upto]]), name)

    replaced: list[str] = []
    for place, (_, values, _) in enumerate(layers):
        given = flatten(values) if 0 < place < files else {}
        replaced += (name for name in _PLAN if given.get(name) and listed(name, place))
        for name, items in flatten({"add": values.get("add", {})}).items():
            old = listed(own := name.removeprefix("add."), place + 1)
            if not (isinstance(old, ARRAY) and isinstance(items, ARRAY)):
                why = "in double brackets, such as [[add.change]] or [[add.rule]]"
                raise InputError(f"{name}: add takes the items of a list, {why}.", "add")
            for number, item in enumerate(items, len(old) + 1):
                values.update(merge(values, nest({f"{own}[{number}]": item})))
        values.pop("add", None)
    return list(dict.fromkeys(replaced))
