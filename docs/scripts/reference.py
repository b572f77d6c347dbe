"""Fill docs/api.md from the public names and the commands' help, as the site is built."""

import inspect
from collections.abc import Iterator
from types import ModuleType
from typing import Any, get_type_hints

import typer

import ipm_reference
import trout_ibm
from trout_ibm.cli.app import app
from trout_ibm.report.answer import Answer
from trout_ibm.studies.stepping import Population
from trout_ibm.trout.keys.scenario import TroutScenario

# The other methods of these are internal, and the key reference has a scenario's fields.
ONLY = {
    TroutScenario: "replace, with_rates, walk",
    ipm_reference.Parameters: "replace",
    ipm_reference.Kernel: "of, sub_kernels, matrix",
    ipm_reference.Mesh: "of, weights, bin_of",
}
INTERNAL = ("blocks",)


def filled(page: str) -> str:
    """Each comment such as `<!-- results -->` becomes that part of the reference."""
    parts = {
        "functions": _names(trout_ibm),
        "results": _results(),
        "library": _names(ipm_reference),
        "commands": _commands("trout-ibm", typer.main.get_command(app)),
    }
    for name, blocks in parts.items():
        before, after = page.split(f"<!-- {name} -->")
        page = before + "\n".join(blocks) + after
    return page


def amend(app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Link a function to the class of its result, and drop the stock text of a tuple's fields."""
    if lines and lines[0].startswith("Alias for field"):
        lines.clear()
    returned = inspect.signature(thing).return_annotation if what == "function" else None
    if inspect.isclass(returned) and issubclass(returned, Answer):
        lines.append(f"Returns :class:`~{returned.__module__}.{returned.__name__}`.")


def _names(package: ModuleType) -> Iterator[str]:
    for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
        thing, path = getattr(package, name), f"{package.__name__}.{name}"
        if inspect.isfunction(thing):
            yield _directive(f"autofunction:: {path}")
        elif inspect.isclass(thing):
            yield _class(thing, path, ":undoc-members:")
        else:
            yield f"`{path}` is {', '.join(f'`{one}`' for one in thing)}.\n"


def _results() -> Iterator[str]:
    """What all results share comes once, and then what each adds."""
    functions = filter(inspect.isfunction, (getattr(trout_ibm, x) for x in trout_ibm.__all__))
    returned = dict.fromkeys(get_type_hints(function)["return"] for function in functions)
    answers = [kind for kind in returned if inspect.isclass(kind) and issubclass(kind, Answer)]
    for kind in (Answer, *answers, Population, TroutScenario):
        shared = "object" if kind is Answer else "Answer"
        yield _class(kind, f"{kind.__module__}.{kind.__name__}", f":inherited-members: {shared}")


def _class(kind: type, path: str, option: str) -> str:
    every = (":members:", f":exclude-members: {', '.join(INTERNAL)}", option)
    options = (f":members: {ONLY[kind]}",) if kind in ONLY else every
    return _directive(f"autoclass:: {path}()", *options)


def _directive(first: str, *options: str) -> str:
    return "\n   ".join((f"```{{eval-rst}}\n.. {first}", *options)) + "\n```\n"


def _commands(name: str, group: Any) -> Iterator[str]:
    for word, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(f"{name} {word}", command)
            continue
        rows = "".join(f"| `{_usage(one)}` | {_help(one)} |\n" for one in command.params)
        yield f"### {name} {word}\n\n{command.help}\n"
        yield f"| Argument | Meaning |\n| --- | --- |\n{rows}"


def _usage(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.name.upper()
    flags = ", ".join((*parameter.opts, *parameter.secondary_opts))
    return f"{flags} {parameter.metavar or ''}".strip().replace("|", r"\|")


def _help(parameter: Any) -> str:
    default = (
        parameter.show_default if isinstance(parameter.show_default, str) else parameter.default
    )
    stated = "" if default is None or isinstance(default, bool) else f" Default: {default}."
    return f"{parameter.help}{stated}"
