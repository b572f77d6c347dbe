"""The commands that belong to no study. Each study has its own, in its command.py."""

from pathlib import Path
from typing import Annotated

import typer

from trout_ibm import options


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
) -> None:
    """Rebuild the report and figures from saved results, and print them again."""
    from trout_ibm.api import open_result

    result = open_result(folder)
    result._write_report()
    print(result)


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A folder for CSV files, or a workbook such as tables.xlsx.",
            show_default="DIR/export",
        ),
    ] = None,
    figures: Annotated[
        str, typer.Option(metavar="FORMAT", help="Write the figures instead: pdf, svg or png.")
    ] = "",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")] = False,
) -> None:
    """Write every table of saved results as CSV or as one Excel workbook, or every figure."""
    from trout_ibm.api import open_result
    from trout_ibm.inputs.text import printable

    with options.saying_warnings():
        result = open_result(folder)
        paths = result.export(out or folder / "export", figures=figures, overwrite=overwrite)
    print(printable("\n".join(map(str, paths))))


def genepop(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run with genes and a census.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")],
    fish: Annotated[int, typer.Option(metavar="N", help="Fish to sample from each census.")] = 100,
    age: Annotated[
        int | None, typer.Option(metavar="YEARS", help="Sample only this age.", show_default="all")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE.")] = False,
) -> None:
    """Write a sample of a run's neutral genotypes in Genepop format, as for NeEstimator."""
    from trout_ibm.api import InputError, open_result
    from trout_ibm.inputs.text import printable
    from trout_ibm.studies.run.result import Result

    if not isinstance(result := open_result(folder), Result):
        raise InputError(f"{folder} is not a single run. A study keeps its runs in {folder}/runs.")
    with options.saying_warnings():
        pops = result.write_genepop(file, fish=fish, age=age, overwrite=overwrite)
    print(printable(f"{file} has a Pop for each of:\n{pops.to_string(index=False)}"))


def scenarios(
    name: Annotated[str | None, typer.Argument(help="A built-in name, or a scenario file.")] = None,
    settings: options.Settings = None,
) -> None:
    """List the built-in scenarios, or print one in full, with units and sources."""
    from trout_ibm.catalogue import scenarios as titles
    from trout_ibm.scenario.writing import to_toml

    if name is None and not settings:
        for built_in, title in titles().items():
            print(f"{built_in:<22}{title}")
    else:
        print(to_toml(options.load(name or "hunder", settings)), end="")
