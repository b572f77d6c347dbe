"""What a user can say about any table, and the refusal that asks for it."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import ValidationInfo, field_validator

from ipm_reference.parameters import InputError, Table, key
from trout_ibm.inputs.cells import Decimal

BLANK = "..."  # in a line to paste, where only the user knows what belongs
IGNORE = "ignore"

Line = tuple[tuple[str, ...], object]  # such as ("codes", "sex", "1"), "female"

_FLAGS = {"columns": "--column", "keep": "--keep", "codes": "--code"}
_EXAMPLES = {"columns": 'length = "TL"', "keep": 'species = "Brown"', "codes": 'sex.1 = "female"'}


class Reading(Table):
    """How to read a table, where the file leaves it open."""

    sheet: str | None = key(None, "The sheet to read, in a workbook that has several")
    decimal: Decimal | None = key(None, "The decimal mark, where the file leaves it open")
    missing_value: float | None = key(None, "A number that stands for no value, such as -9999")
    columns: dict[str, Any] | None = key(
        None, "The heading or number of each column that is not recognised, and those to ignore"
    )
    keep: dict[str, Any] | None = key(None, "For some columns, the values of the rows to keep")
    codes: dict[str, Any] | None = key(None, "For some columns, what each of their codes means")

    def given(self, option: str) -> Iterator[tuple[str, list[str]]]:
        """The entries of `columns` or `keep`, each with its values as text."""
        for path, values in _leaves(getattr(self, option) or {}):
            yield ".".join(path), [*map(str, values)]

    def headings(self) -> list[str]:
        """The headings and numbers that `columns` names."""
        return [one for _, many in self.given("columns") for one in many]

    def meanings(self) -> Iterator[tuple[str, str, object]]:
        """Each of `codes` as its column, the code and its meaning."""
        for path, values in _leaves(self.codes or {}):
            yield ".".join(path[:-1]), path[-1], values[0]

    @field_validator("columns", "keep", "codes")
    @classmethod
    def _check_entries(cls, entries: Any, info: ValidationInfo) -> Any:
        option = str(info.field_name)
        for path, values in _leaves(entries or {}):
            name = ".".join(path)
            if BLANK in (*values, name):
                raise InputError(f'{name} still has "{BLANK}". Put your own word in its place.')
            may_be_many = option == "keep" or path == (IGNORE,)
            if (
                not all(isinstance(value, str | int | float) for value in values)
                or not (len(values) == 1 or (values and may_be_many))
                or (option == "codes" and len(path) < 2)
            ):
                raise InputError(f"{name} must be written like {option}.{_EXAMPLES[option]}.")
        return entries


class Unrecognised(InputError):
    """A refusal that ends with the options that would settle it, as a command takes them."""

    def __init__(self, problem: str, *lines: Line) -> None:
        self.problem, self.lines = problem, lines
        flags = (shlex.join(_flag(path, value)) for path, value in lines)
        super().__init__(f"{problem} Add:\n\n  {' '.join(flags)}" if lines else problem)

    def in_scenario(self, table: str) -> InputError:
        """The same refusal, with lines for the scenario's table of this name."""
        lines = (f"  {'.'.join(map(_toml_key, path))} = {_toml(new)}" for path, new in self.lines)
        header = re.sub(r"\[(\w+)\[(\d+)\]\]", r"[[\1]] number \2", f"[{table}]")
        return InputError("\n".join([f"{self.problem} Add under {header}:\n", *lines]), table)


def from_flags(**flags: Sequence[str] | None) -> dict[str, Any]:
    """The options `columns`, `keep` and `codes`, from the flags that `Unrecognised` shows."""
    options: dict[str, Any] = {}
    for option, entries in flags.items():
        for entry in entries or ():
            name, equals, value = entry.partition("=")
            column, colon, code = name.rpartition(":")
            if not (name and equals) or (option == "codes" and not colon):
                example = _EXAMPLES[option].replace(" = ", "=").replace('"', "").replace(".", ":")
                raise InputError(f"{_FLAGS[option]} {entry}: write it like {example}.")
            table = options.setdefault(option, {})
            if option == "codes":
                table, name = table.setdefault(column, {}), code
            table.setdefault(name, []).append(value)
    return options


def to_flags(options: Reading) -> Iterator[str]:
    """The words of a command line that give these options, and those that a subclass adds."""
    for path, values in _leaves(options.model_dump(exclude_defaults=True)):
        yield from (word for value in values for word in _flag(path, value))


def _flag(path: tuple[str, ...], value: object) -> list[str]:
    option, *names = path
    if option == "codes":
        return [_FLAGS[option], f"{'.'.join(names[:-1])}:{names[-1]}={value}"]
    if option in _FLAGS:
        return [_FLAGS[option], f"{'.'.join(names)}={value}"]
    return [f"--{option.replace('_', '-')}", *([] if value is True else [str(value)])]


def _leaves(
    table: Mapping[str, Any], path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
    """TOML splits a name at its dots, unless it is in quotes. Either way means the same."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*path, str(name)))
        else:
            yield (*path, str(name)), list(value) if isinstance(value, list | tuple) else [value]


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)
