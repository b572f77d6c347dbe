"""Sentences, from the macros of a plain-text Jinja file.

Lines in such a file wrap freely, and a blank line parts what is shown apart.
"""

import math
import operator
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import jinja2
from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from jinja2.runtime import Context

from trout_ibm.inputs.cells import counted
from trout_ibm.report import assumptions, text
from trout_ibm.report.account import account_of
from trout_ibm.report.marks import Panel
from trout_ibm.report.views import Cell, Chart, Grid, View

# These stand for a template's own white space, so that tidying it leaves users' text alone.
_SPACE, _BLANK_LINE = "\x1f", "\u2029"
_TEXTS = ("title", "decision", "spread", "hinge", "simulated", "method", "command")
_LISTS = ("findings", "caveats", "warnings", "notes")


class Words:
    """A file of macros, by its path within the package, and the facts that all of them see.

    With a `scenario` comes its `account`.
    """

    def __init__(self, file: str, /, **facts: Any) -> None:
        self._file, self._facts = file, facts
        if "scenario" in facts:
            facts.setdefault("account", account_of(facts["scenario"]))

    def __contains__(self, macro: str) -> bool:
        return hasattr(self._macros, macro)

    def __call__(self, macro: str, /, *arguments: Any, **named: Any) -> str:
        """What a macro says, as one paragraph."""
        return " ".join(self.each(macro, *arguments, **named))

    def each(self, macro: str, /, *arguments: Any, **named: Any) -> list[str]:
        """What a macro says, parted at its blank lines."""
        return _each(getattr(self._macros, macro)(*arguments, **named))

    def view(self, **given: Any) -> View:
        """A view whose words are those of the macros that are named after its fields.

        Unless it is given `remarks`, it has those on its first scenario.
        """
        known = vars(self._macros).keys() - given.keys()
        said: dict[str, Any] = {name: self(name) for name in _TEXTS if name in known}
        said |= {name: self.each(name) for name in _LISTS if name in known}
        if "remarks" not in given and given.get("scenarios"):
            said["remarks"] = assumptions.remarks(given["scenarios"][0])
        return View(**said | given)

    def chart(self, name: str, panels: Callable[[], Iterable[Panel]], **layout: Any) -> Chart:
        """With the words of the macro NAME_caption."""
        return Chart(name, self(f"{name.replace('-', '_')}_caption"), panels, **layout)

    def grid(self, name: str, numbers: Any, columns: Mapping[str, Cell]) -> Grid:
        """With the words of the macro NAME_title, and of NAME_note if there is one."""
        note = self(f"{name}_note") if f"{name}_note" in self else ""
        return Grid.of(self(f"{name}_title"), numbers, columns, note)

    @cached_property
    def _macros(self) -> Any:
        return _TEMPLATES.get_template(self._file).make_module(self._facts)


class _OwnSpace(Extension):
    def filter_stream(self, stream: TokenStream) -> Iterator[Token]:
        for token in stream:
            if token.type == "data":
                parts = re.split(r"\n\s*\n", token.value)
                marked = _BLANK_LINE.join(re.sub(r"\s+", _SPACE, part) for part in parts)
                token = token._replace(value=marked)
            yield token


def _tidy(pieces: Iterable[str]) -> str:
    """Single spaces, and none where a choice left one inside a bracket or before a stop."""
    said = re.sub(rf"(?<=\(){_SPACE}+|{_SPACE}+(?=[,.;:?)]+(\s|$))", "", "".join(pieces))
    return _BLANK_LINE.join(_each(re.sub(f"{_SPACE}+", " ", said)))


def _each(said: str) -> list[str]:
    return [part.strip() for part in said.split(_BLANK_LINE) if part.strip()]


def _listed(things: str | Iterable[Any], last: str = "and") -> str:
    return text.listed(_each(things) if isinstance(things, str) else map(str, things), last)


@jinja2.pass_context
def _label(facts: Context, key: str, scenario: Any = None) -> str:
    return (account_of(scenario) if scenario else facts["account"]).words(key)


class _Templates(jinja2.Environment):
    concat = staticmethod(_tidy)  # joins what each macro says


# Compiling a run's templates takes 0.2 s, so they are cached. This file shapes the result.
_THIS_FILE = zlib.crc32(Path(__file__).read_bytes())
_TEMPLATES = _Templates(
    loader=jinja2.FileSystemLoader(Path(__file__).parents[1]),
    undefined=jinja2.StrictUndefined,
    extensions=[_OwnSpace],
    auto_reload=False,
    bytecode_cache=jinja2.FileSystemBytecodeCache(pattern=f"trout-ibm-{_THIS_FILE}-%s"),
)
_TEMPLATES.globals["account_of"] = account_of
_TEMPLATES.tests |= {"finite": math.isfinite, "containing": operator.contains}
_TEMPLATES.filters |= {
    "apart": _BLANK_LINE.join,
    "capital": text.capital,
    "chance": text.chance,
    "counted": counted,
    "each": _each,
    "fish": text.fish,
    "fmt": format,
    "label": _label,
    "listed": _listed,
    "lowered": lambda said: said[:1].lower() + said[1:],  # a name within it keeps its capitals
    "number": text.number,
    "percent": text.percent,
}
