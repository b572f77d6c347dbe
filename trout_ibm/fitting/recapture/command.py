"""`trout-ibm recapture simulate` and `trout-ibm recapture fit`"""

import shlex
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from trout_ibm import options

recapture = typer.Typer(no_args_is_help=True, help="Estimate the adult rates from tagged fish.")


def _option(
    metavar: str, meaning: str, default: str | bool = True, panel: str | None = None
) -> Any:
    return typer.Option(metavar=metavar, help=meaning, show_default=default, rich_help_panel=panel)


def _reading(metavar: str, meaning: str, default: str | bool = False) -> Any:
    return _option(metavar, meaning, default, "Reading the table")


def _sampling(meaning: str, default: str) -> Any:
    return _option("N", meaning, default, "With --bayes")


@recapture.command()
def simulate(
    scenario: options.Scenario,
    out: Annotated[Path, _option("FILE", "The CSV file to write.")],
    settings: options.Settings = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
    first_year: Annotated[
        int | None, _option("YEAR", "The date of year 0.", "the scenario's, or 1966")
    ] = None,
    reporting_start: Annotated[
        float, _option("SHARE", "Harvested tags that are reported in the first year.")
    ] = 0.5,
    reporting_end: Annotated[float, _option("SHARE", "The same in the last year.")] = 0.1,
    reporting_sd: Annotated[
        float, _option("SD", "Yearly random steps in logit reporting, on top of that trend.")
    ] = 0.0,
    replicate: Annotated[int, _option("INDEX", "The replicate to study, counted from 0.")] = 0,
) -> None:
    """Tag the females in the ladder of a simulated population, and write their encounters."""
    own = {name: value for name, value in locals().items() if name not in ("scenario", "settings")}
    from trout_ibm.fitting.recapture.result import simulate_tagging

    loaded = options.load(scenario, settings)
    with warnings.catch_warnings(record=True) as cautions:
        warnings.simplefilter("always", UserWarning)
        table = simulate_tagging(loaded, **own)
    marked, harvested = table["MarkNo"].nunique(), (table["CaptureType"] == "harvest").sum()
    print(
        f"Marked {marked:,} females in {loaded.years} years, with "
        f"{len(table) - marked - harvested:,} recaptures and {harvested:,} reported harvests.\n"
        f"Reporting was assumed to go from {reporting_start:.0%} to {reporting_end:.0%}.\n"
        f"The encounters are in {out}"
    )
    for caution in cautions:
        print(f"Warning: {caution.message}", file=sys.stderr)


@recapture.command()
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of encounters.")],
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    scenario: Annotated[
        str, typer.Option("--scenario", metavar="SCENARIO", help="Gives the life cycle and growth.")
    ] = "hunder",
    settings: options.Settings = None,
    discharge: Annotated[
        Path | None, _option("FILE", "Daily discharge, to fit its effects.")
    ] = None,
    skipping: Annotated[
        bool, typer.Option("--skipping", help="The trap takes every spawner: absent fish rest.")
    ] = False,
    bayes: Annotated[bool, typer.Option("--bayes", help="Fit year effects too, by NUTS.")] = False,
    draws: Annotated[int | None, _option("N", "Rows of draws.csv.", "200; --bayes: 1000")] = None,
    seed: Annotated[int, _option("N", "Fixes every random number.")] = 1,
    reporting_knots: Annotated[
        int | None, _option("N", "Points of the reporting rate; 1 is constant.", "one a decade")
    ] = None,
    chains: Annotated[int | None, _sampling("Chains.", "4")] = None,
    warmup: Annotated[int | None, _sampling("Steps that tune each chain.", "500")] = None,
    samples: Annotated[int | None, _sampling("Steps of each chain to keep.", "2000")] = None,
    threads: Annotated[int | None, _sampling("Chains to run at once.", "all cores")] = None,
    first_year: Annotated[int | None, _reading("YEAR", "Leave out earlier years.")] = None,
    last_year: Annotated[int | None, _reading("YEAR", "Leave out later years.")] = None,
    sheet: Annotated[str | None, _reading("NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, _reading("MARK", "The decimal mark: . or ,")] = None,
    missing_value: Annotated[float | None, _reading("NUMBER", "Stands for no value.")] = None,
    date_order: Annotated[str | None, _reading("ORDER", "day-first or month-first.")] = None,
    length_unit: Annotated[str | None, _reading("UNIT", "mm, cm or inches.")] = None,
    columns: options.Columns = None,
    keep: options.Keep = None,
    codes: options.Codes = None,
) -> None:
    """Estimate harvest, background mortality and ladder use, and write a scenario with them."""
    given = dict(locals())
    from trout_ibm.fitting.recapture.fitting import Options
    from trout_ibm.fitting.recapture.result import fit_recapture
    from trout_ibm.inputs.reading import from_flags
    from trout_ibm.scenario.writing import spell

    # As a setting, so that --set discharge.columns and the like apply to the file.
    river = [f"discharge.file={spell(str(discharge))}"] if discharge else []
    loaded = options.load(scenario, [*(settings or ()), *river])
    out = options.folder_for(out, f"{file.stem}-fit")
    own = {name: given[name] for name in (*Options.model_fields, "overwrite", "threads")}
    own |= from_flags(columns=columns, keep=keep, codes=codes)
    result = fit_recapture(file, scenario=loaded, out=out, **own)
    fitted = shlex.quote(f"{result.folder}/scenario.toml")
    print(f"{result}\nFor the risk under these rates: trout-ibm run {fitted}")
