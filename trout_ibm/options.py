"""How a command is declared, the flags that several share, and what those turn into."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from inspect import Parameter, Signature
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from trout_ibm.scenario.base import Scenario

Command = Callable[..., None]


def flag(
    usage: str, kind: Any, meaning: str, default: Any = None, *, usual: str = "", **how: Any
) -> Parameter:
    """An option, as in "--out DIR", or an argument, as in "FILE". A default of `...` requires it.

    `usual` says what happens without it. `how` is for Typer, but for any `name` that the command
    knows it by.
    """
    word, _, metavar = usage.partition(" ")
    name = how.pop("name", "") or word.partition("/")[0].strip("-").replace("-", "_").lower()
    how |= {"help": meaning, "show_default": usual or True}
    if word.startswith("--"):
        declared = typer.Option(default, word, metavar=metavar or None, **how)
    else:
        declared = typer.Argument(default, metavar=word, **how)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=declared, annotation=kind)


def switch(word: str, meaning: str) -> Parameter:
    return flag(word, bool, meaning, False)


def reading(usage: str, kind: Any, meaning: str, name: str = "") -> Parameter:
    return flag(usage, kind, meaning, name=name, rich_help_panel="Reading the table")


SCENARIO = flag("SCENARIO", str, "A built-in name, or a scenario file.", ...)
SET = flag(
    "--set KEY=VALUE", list[str], "Change a key of the scenario. Repeatable.", name="settings"
)
RATES = flag("--rates FILE.py", Path, "Run this file, and use its functions as own rates.")
OUT = flag("--out DIR", Path, "Folder for the results.", usual="new, in results/")
OVERWRITE = switch("--overwrite", "Replace the results in --out.")
THREADS = flag("--threads N", int, "Threads to use.", usual="all cores")
SCHEDULER = flag("--scheduler ADDRESS", str, "Run on this Dask scheduler's workers.")
RESUME = switch("--resume", "Go on with the work in --out, or add replicates to it.")
JSON = flag("--json", bool, "Print JSON instead of text.", False, name="as_json")
LOADED, WORK = (SCENARIO, SET, RATES), (OUT, THREADS, SCHEDULER, OVERWRITE, RESUME)
READING = (
    reading("--sheet NAME", str, "The sheet of a workbook."),
    reading("--decimal MARK", str, "The decimal mark: . or ,"),
    reading("--missing-value NUMBER", float, "Stands for no value."),
    reading("--column NAME=HEADING", list[str], "Say what a column is. Repeatable.", "columns"),
    reading("--keep HEADING=VALUE", list[str], "Use only such rows. Repeatable."),
    reading(
        "--code HEADING:CODE=MEANING", list[str], "Say what a code means. Repeatable.", "codes"
    ),
)


def command(*flags: Parameter) -> Callable[[Command], Command]:
    """Give a function these flags. It gets SCENARIO loaded, and READING as the library takes it."""

    def declared(function: Command) -> Command:
        def call(**given: Any) -> None:
            if READING[-1] in flags:
                from trout_ibm.inputs.reading import from_flags

                given |= from_flags(**{name: given[name] for name in ("columns", "keep", "codes")})
            if SCENARIO in flags:
                settings, rates = given.pop("settings"), given.pop("rates", None)
                given["scenario"] = load(given["scenario"], settings, rates)
            function(**given)

        call.__name__, call.__doc__ = function.__name__, function.__doc__
        call.__signature__ = Signature(flags)  # type: ignore[attr-defined]
        return call

    return declared


def load(scenario: str, settings: list[str] | None, rates: Path | None = None) -> "Scenario":
    """Load the scenario that the command line describes."""
    from trout_ibm.catalogue import SCHEMAS, load
    from trout_ibm.scenario.loading import parse_settings
    from trout_ibm.trout.keys.functions import in_file

    values = parse_settings(settings or (), SCHEMAS.values())
    if not rates:
        return load(scenario, values)
    return load(scenario, {"own_rate": in_file(rates), **values}).with_inputs(rates)


def folder_for(out: Path | None, name: str) -> Path:
    """The folder that the user named, or else one in results/ that does not exist yet."""
    if out:
        return out
    spelt = name.encode(encoding := sys.getfilesystemencoding(), "replace").decode(encoding)
    stem = re.sub(r"[^\w-]+", "-", spelt).strip("-")[:80] or "run"
    paths = (Path("results", stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(path for path in paths if not path.exists())


@contextmanager
def working(
    name: str | None, out: Path | None, scheduler: str | None, resume: bool, **given: Any
) -> Iterator[dict[str, Any]]:
    """Turn the flags of WORK into arguments, and say how to go on if the work is cut short.

    Without `out` the results go to a new folder called `name`, or with no name nowhere.
    """
    from trout_ibm.runs.compute import connect
    from trout_ibm.runs.progress import say

    folder = out if resume or name is None else folder_for(out, name)
    try:
        with connect(scheduler) if scheduler is not None else nullcontext() as client:
            yield given | {"out": folder, "resume": resume, "client": client}
    except KeyboardInterrupt:
        say(f"Stopped. {_way_on(folder, resume)}")
        raise typer.Exit(130) from None
    except (OSError, MemoryError) as error:
        if advice := _way_on(folder, resume):
            error.add_note(advice)
        raise


@contextmanager
def saying_warnings() -> Iterator[None]:
    """For commands that have no result to say them."""
    from trout_ibm.runs.progress import say

    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield
    for warning in caught:
        say(f"Warning: {warning.message}")


def _way_on(folder: Path | None, resume: bool) -> str:
    from trout_ibm.runs.files import Folder
    from trout_ibm.runs.record import REPLACEMENT

    if folder is None or not folder.exists():
        return ""
    again = f"To go on, repeat the command with: --out {folder} --resume"
    if (folder / REPLACEMENT).exists():
        return f"The earlier results and the finished work are kept. {again}, and no --overwrite"
    with suppress(ValueError, OSError):
        if Folder.open(folder).record["complete"] and not resume:
            return f"{folder} holds whole results. `trout-ibm report {folder}` says of what."
    return f"Finished work is kept. {again}"
