"""All that a user's program can rely on, a line for each name. Python's are those of the manual.

At a release: python -m tests.promises.surface >> tests/promises/released.txt
"""

import inspect
import re
import typing
from functools import cache
from pathlib import Path

import typer

import ipm_reference
import trout_ibm
from ipm_reference.parameters import Table
from trout_ibm.catalogue import SCHEMAS
from trout_ibm.cli.app import app

HOME = Path(__file__).parents[2]
RELEASED = Path(__file__).with_name("released.txt")


def surface():
    lines = [*_command("trout-ibm", typer.main.get_command(app))]
    lines += [f"scenario {name}" for name in trout_ibm.scenarios()]
    for model, schema in SCHEMAS.items():
        lines += _keys(f"{model} key ", schema)
    for package in (trout_ibm, ipm_reference):
        for name in package.__all__:
            lines += _name(f"{package.__name__}.{name}", getattr(package, name))
    return lines


def is_in_the_manual(line):
    """A Python name is, if it and its function stand in the manual's code."""
    if not line.startswith(("trout_ibm.", "ipm_reference.")):
        return True
    names = re.findall(r"(?<=[.(])[a-z_A-Z]\w*", line)  # not those of positional arguments
    return all(re.search(rf"\b{name}\b", _manuals_code()) for name in names)


@cache
def _manuals_code():
    pages = [HOME / "README.md", *(HOME / "docs").glob("*.md")]
    text = "".join(p.read_text("utf-8") for p in pages if p.stem not in ("keys", "development"))
    return " ".join(code for _, code in re.findall(r"(```|`)(.+?)\1", text, re.S))


def _command(name, command):
    yield name
    yield from (f"{name} {flag}" for one in command.params for flag in one.opts if flag[0] == "-")
    for word, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", inner)


def _keys(prefix, schema):
    for name, field in schema.model_fields.items():
        kinds = (field.annotation, *typing.get_args(field.annotation))
        table = next((k for k in kinds if inspect.isclass(k) and issubclass(k, Table)), None)
        yield from _keys(f"{prefix}{name}.", table) if table else [prefix + name]


def _name(name, thing):
    yield name
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        for place, one in enumerate(signature.parameters.values()):
            yield (
                f"{name}({one.name}=)"
                if one.kind == one.KEYWORD_ONLY
                else (f"{name}({place}: {one.name})")
            )
        result = signature.return_annotation
        if inspect.isclass(result) and result.__module__.endswith(".result"):
            members = {*dir(result), *getattr(result, "__annotations__", ())}
            yield from (f"{name}().{member}" for member in sorted(members) if member[0] != "_")


if __name__ == "__main__":
    known = set(RELEASED.read_text("utf-8").splitlines())
    print(*(line for line in surface() if line not in known and is_in_the_manual(line)), sep="\n")
