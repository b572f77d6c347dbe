"""The `trout-ibm` program, and how it ends when something goes wrong."""

import os
import sys
import warnings
from importlib import metadata
from typing import Annotated

import typer

from trout_ibm.cli import commands
from trout_ibm.fitting.commands import calibrate, forecast
from trout_ibm.fitting.recapture.command import recapture
from trout_ibm.report import later

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(metadata.version("trout-ibm"))
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Population viability of the Hunder brown trout. Begin with: trout-ibm run calibrated"""


for _command in (
    *(forecast, commands.run, commands.compare, commands.sweep, commands.solve, commands.reference),
    *(calibrate, commands.ipm, commands.validate, commands.charr, commands.reproduce),
    *(commands.scenarios, commands.report, commands.export, commands.genepop),
):
    app.command()(_command)
app.add_typer(recapture, name="recapture")


def main(arguments: list[str] | None = None) -> None:
    """Exit with 2 on bad input, and with 1 when the machine fails us, without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write to a file or a pipe in a code page that has no λ.
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")
    warnings.filterwarnings("ignore", module=r"trout_ibm\..*\.commands?")  # the results say them
    try:
        with later.put_off():
            app(arguments, prog_name="trout-ibm")
    except (OSError, MemoryError) as error:
        _fail(error, 1)
    except ValueError as error:
        from ipm_reference.parameters import InputError

        if not isinstance(error, InputError):
            raise
        _fail(error, 2)


def _fail(error: Exception, status: int) -> None:
    from trout_ibm.runs.progress import say

    say(f"Error: {str(error) or 'out of memory.'}")
    for advice in getattr(error, "__notes__", ()):
        say(advice)
    sys.exit(status)
