"""The `trout-ibm` program: every command but the fits, and how it ends if something goes wrong."""

import json
import os
import sys
import warnings
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import typer

from trout_ibm import options
from trout_ibm.fitting.commands import calibrate, forecast
from trout_ibm.fitting.recapture.command import recapture
from trout_ibm.options import LOADED, WORK, command, flag, folder_for, switch, working
from trout_ibm.report import later

_ENGINE = flag(
    "--engine ipm|ibm",
    str,
    "The IPM follows average years at once, and the IBM gives risk and the mean of many futures.",
    usual="the IPM where it can",
)
_REPLICATE = flag("--replicate INDEX", int, "Rerun only this replicate, counted from 0.")


@command(*LOADED, *WORK, _REPLICATE)
def run(scenario: Any, **given: Any) -> None:
    """Simulate a scenario, print its extinction risk and write the results."""
    from trout_ibm.studies.run import run

    with working(scenario.name, **given) as arguments:
        print(run(scenario, **arguments))


@command(*LOADED, *WORK, _REPLICATE)
def charr(scenario: Any, **given: Any) -> None:
    """Simulate Arctic charr under warming and fishing: charr-rcp45, charr-rcp85 or your own."""
    from trout_ibm.studies.run import run_charr

    with working(scenario.name, **given) as arguments:
        print(run_charr(scenario, **arguments))


def _indicators(meaning: str) -> Any:
    return flag("--indicator NAME", list[str], f"{meaning} Repeatable.", name="indicators")


@command(
    flag("SCENARIOS", list[str], "Built-in names or files. The first is the baseline.", ...),
    options.SET,
    options.RATES,
    _indicators("Also compare this, as final_wild_adults."),
    *WORK,
)
def compare(scenarios: list[str], settings: Any, rates: Any, indicators: Any, **given: Any) -> None:
    """Put scenarios side by side on risk, fish and catch. --set applies to them all."""
    from trout_ibm.studies.compare.result import compare

    loaded = [options.load(scenario, settings, rates) for scenario in scenarios]
    with working("compare", **given) as arguments:
        print(compare(loaded, indicators=indicators or (), **arguments))


@command(
    *LOADED,
    flag(
        "--vary KEY=VALUES",
        list[str],
        "START:STOP:COUNT, or a list a,b,c. With --sobol, LOW:HIGH. Repeatable.",
    ),
    _ENGINE,
    _indicators("Lead with this, as risk or final_large."),
    flag("--contour LEVEL", float, "The first indicator's level to mark.", usual="λ 1, risk 0.05"),
    flag("--best NAME", str, "Find the best point on this indicator that meets every objective."),
    switch("--sobol", "Give Sobol indices of the uncertain keys, not a grid."),
    flag("--samples N", int, "For --sobol: a power of two.", usual="256"),
    flag("--repeats N", int, "For --sobol on the IBM: replicates of each set.", usual="4"),
    *WORK,
)
def sweep(scenario: Any, vary: Any, indicators: Any, sobol: bool, **given: Any) -> None:
    """Compute λ or risk over a grid of values, or find which uncertain key matters most."""
    from ipm_reference.parameters import InputError
    from trout_ibm.scenario.loading import parse_pairs
    from trout_ibm.studies.sobol import result as indices
    from trout_ibm.studies.sweep import result as grid

    for name in ("contour", "best", "samples", "repeats"):
        if given[name] is None:
            del given[name]
        elif (name in ("contour", "best")) == sobol:
            raise InputError(f"--{name} {'does not go with' if sobol else 'needs'} --sobol.")
    varied = parse_pairs("--vary", vary or (), f"harvest.intensity=0:1{'' if sobol else ':11'}")
    study: Callable[..., object] = indices.sobol if sobol else grid.sweep
    with working(f"{scenario.name}-{study.__name__}", **given) as arguments:
        print(study(scenario, varied, indicators=indicators or (), **arguments))


@command(
    *LOADED,
    # Lists, so that a second one is refused rather than taken in place of the first.
    flag("--vary KEY=LOW:HIGH", list[str], "The key, and the range to search.", ...),
    flag("--target NAME=LEVEL", list[str], "Such as lambda=1, final_eggs=9e5 or risk=0.05.", ...),
    _ENGINE,
    options.JSON,
    flag("--out DIR", Path, "Folder for the results.", usual="on the IBM only, new in results/"),
    *(options.THREADS, options.SCHEDULER, options.OVERWRITE, options.RESUME),
)
def solve(scenario: Any, vary: list[str], target: list[str], as_json: bool, **given: Any) -> None:
    """Find the value of one key that meets a target on λ, risk or numbers of fish."""
    from trout_ibm.scenario.loading import parse_pairs
    from trout_ibm.studies.solve.calculation import Question
    from trout_ibm.studies.solve.result import solve

    varied = parse_pairs("--vary", vary, "harvest.intensity=0:1")
    goal = parse_pairs("--target", target, "lambda=1 or risk=0.05")
    simulated = Question.of(scenario, varied, goal, given["engine"]).search.noisy
    with working(f"{scenario.name}-solve" if simulated else None, **given) as arguments:
        result = solve(scenario, varied, goal, **arguments)
    print(result.to_json() if as_json else result)


@command(
    *LOADED,
    flag("--risk CHANCE", float, "The most risk to accept; 5% is 0.05.", 0.05),
    flag("--check/--no-check", bool, "Check the advice on the IBM, which takes far longer.", True),
    *WORK,
)
def reference(scenario: Any, **given: Any) -> None:
    """Give the sustainable yield, and the spawning target and harvest rate that go with it."""
    from trout_ibm.studies.reference.result import reference_points

    with working(f"{scenario.name}-reference", **given) as arguments:
        print(reference_points(scenario, **arguments))


@command(
    *LOADED,
    options.JSON,
    flag("--out DIR", Path, "Also save the tables, a projection and a report."),
    options.OVERWRITE,
)
def ipm(scenario: Any, as_json: bool, out: Path | None, overwrite: bool) -> None:
    """Print the deterministic answer: λ, the stable stages, the equilibrium and elasticities."""
    from trout_ibm.studies.ipm.result import ipm

    result = ipm(scenario)
    if out:
        result.save(out, overwrite=overwrite)
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


@command(
    *(*LOADED, options.OUT, options.THREADS, options.OVERWRITE),
    flag("--effort X", float, "Multiplies the fish simulated, from 0.01 to 100.", 1.0),
)
def validate(scenario: Any, out: Path | None, **given: Any) -> None:
    """Check the IBM against the IPM on a scenario. Exits with 1 if they disagree."""
    from trout_ibm.studies.validate.result import validate

    print(result := validate(scenario, out=folder_for(out, f"validate-{scenario.name}"), **given))
    if not result.passed:
        raise typer.Exit(1)


@command(
    flag("PAPER", str, "The first author: nater, stubberud or smalas.", usual="all"),
    *(options.OUT, options.OVERWRITE, options.THREADS),
    flag("--grid-points N", int, "Points along each side of a grid. Fewer is faster.", 51),
    flag("--replicates N", int, "Replicates of each charr scenario.", 50),
)
def reproduce(paper: str | None, out: Path | None, **given: Any) -> None:
    """Compute the papers' tables and figures, and set their values beside ours."""
    from trout_ibm.studies.papers.result import reproduce

    print(reproduce(paper, out=folder_for(out, paper or "papers"), **given))


@command(flag("NAME", str, "A built-in name, or a scenario file."), options.SET)
def scenarios(name: str | None, settings: list[str] | None) -> None:
    """List the built-in scenarios, or print one in full, with units and sources."""
    from trout_ibm.catalogue import scenarios
    from trout_ibm.scenario.writing import to_toml

    if name is None and not settings:
        for built_in, title in scenarios().items():
            print(f"{built_in:<22}{title}")
    else:
        print(to_toml(options.load(name or "hunder", settings)), end="")


_RESULTS = flag("DIR", Path, "A folder of results.", ..., name="folder")


@command(_RESULTS)
def report(folder: Path) -> None:
    """Rebuild the report and figures from saved results, and print them again."""
    from trout_ibm.api import open_result

    result = open_result(folder)
    result._write_report()
    print(result)


@command(
    _RESULTS,
    flag("--out PATH", Path, "A folder for CSV files, or a workbook's .xlsx.", usual="DIR/export"),
    flag("--figures FORMAT", str, "Write the figures instead: pdf, svg or png.", ""),
    switch("--overwrite", "Replace what is there."),
)
def export(folder: Path, out: Path | None, **given: Any) -> None:
    """Write every table of saved results as CSV or as one Excel workbook, or every figure."""
    from trout_ibm.api import open_result
    from trout_ibm.inputs.text import printable

    with options.saying_warnings():
        paths = open_result(folder).export(out or folder / "export", **given)
    print(printable("\n".join(map(str, paths))))


@command(
    flag("DIR", Path, "A run with genes and a census.", ..., name="folder"),
    flag("FILE", Path, "The file to write.", ...),
    flag("--fish N", int, "Fish to sample from each census.", 100),
    flag("--age YEARS", int, "Sample only this age.", usual="all"),
    switch("--overwrite", "Replace FILE."),
)
def genepop(folder: Path, file: Path, **given: Any) -> None:
    """Write a sample of a run's neutral genotypes in Genepop format, as for NeEstimator."""
    from trout_ibm.api import InputError, open_result
    from trout_ibm.inputs.text import printable
    from trout_ibm.studies.run import Result

    if not isinstance(result := open_result(folder), Result):
        raise InputError(f"{folder} is not a single run. A study keeps its runs in {folder}/runs.")
    with options.saying_warnings():
        pops = result.write_genepop(file, **given)
    print(printable(f"{file} has a Pop for each of:\n{pops.to_string(index=False)}"))


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback(invoke_without_command=True)
@command(switch("--version", "Print the version."))
def _program(version: bool) -> None:
    """Population viability of the Hunder brown trout. Begin with: trout-ibm run calibrated"""
    if version:
        print(metadata.version("trout-ibm"))
        raise typer.Exit


_FIRST = forecast, run, compare, sweep, solve, reference, calibrate, ipm, validate, charr
for _command in (*_FIRST, reproduce, scenarios, report, export, genepop):
    app.command()(_command)
app.add_typer(recapture, name="recapture")


def main(arguments: list[str] | None = None) -> None:
    """Exit with 2 on bad input, and with 1 when the machine fails us, without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write to a file or a pipe in a code page that has no λ.
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")
    warnings.filterwarnings("ignore", module=r"trout_ibm\.(cli|.*command)")  # the results say them
    try:
        with later.put_off():
            app(arguments, prog_name="trout-ibm")
    except (OSError, MemoryError, ValueError) as error:
        from ipm_reference.parameters import InputError
        from trout_ibm.runs.progress import say

        if not isinstance(error, OSError | MemoryError | InputError):
            raise
        for line in (f"Error: {str(error) or 'out of memory.'}", *getattr(error, "__notes__", ())):
            say(line)
        sys.exit(2 if isinstance(error, InputError) else 1)
