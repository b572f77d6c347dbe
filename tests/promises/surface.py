"""All that a user's program can rely on, a line for each name. Python's are those of the
API reference, which shows a result's members if they have a docstring.

At a release: python -m tests.promises.surface >> tests/promises/released.txt
"""

import inspect
import typing
from pathlib import Path

import typer

import ipm_reference
import trout_ibm
from docs.scripts.reference import INTERNAL
from ipm_reference.parameters import Table
from trout_ibm.catalogue import SCHEMAS
from trout_ibm.cli.app import app
from trout_ibm.report.answer import Answer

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
        if inspect.isclass(result) and issubclass(result, Answer):
            members = {x for x in dir(result) if inspect.getdoc(getattr(result, x))} - {*INTERNAL}
            members |= {*inspect.get_annotations(result)}
            yield from (f"{name}().{member}" for member in sorted(members) if member[0] != "_")


if __name__ == "__main__":
    known = set(RELEASED.read_text("utf-8").splitlines())
    print(*(line for line in surface() if line not in known), sep="\n")
