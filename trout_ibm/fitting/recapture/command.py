"""`trout-ibm recapture simulate` and `trout-ibm recapture fit`"""

from pathlib import Path
from typing import Any

import typer

from trout_ibm import options
from trout_ibm.fitting.commands import SEED, THREADS, sampling, show
from trout_ibm.options import OUT, OVERWRITE, READING, SET, command, flag, reading, switch

recapture = typer.Typer(no_args_is_help=True, help="Estimate the adult rates from tagged fish.")


@recapture.command()
@command(
    options.SCENARIO,
    flag("--out FILE", Path, "The CSV file to write.", ...),
    SET,
    switch("--overwrite", "Replace that file."),
    flag("--first-year YEAR", int, "The date of year 0.", usual="the scenario's, or 1966"),
    flag("--reporting-start SHARE", float, "Harvested tags reported in the first year.", 0.5),
    flag("--reporting-end SHARE", float, "The same in the last year.", 0.1),
    flag("--reporting-sd SD", float, "Yearly steps in logit reporting, around that trend.", 0.0),
    flag("--replicate INDEX", int, "The replicate to study, counted from 0.", 0),
)
def simulate(scenario: Any, **given: Any) -> None:
    """Tag the females in the ladder of a simulated population, and write their encounters."""
    from trout_ibm.fitting.recapture.result import simulate_tagging

    with options.saying_warnings():
        table = simulate_tagging(scenario, **given)
    marked, harvested = table["MarkNo"].nunique(), (table["CaptureType"] == "harvest").sum()
    print(
        f"Marked {marked:,} females in {scenario.years} years, with "
        f"{len(table) - marked - harvested:,} recaptures and {harvested:,} reported harvests.\n"
        f"Reporting was assumed to go from {given['reporting_start']:.0%} to "
        f"{given['reporting_end']:.0%}.\nThe encounters are in {given['out']}"
    )


@recapture.command()
@command(
    flag("FILE", Path, "A table of encounters.", ..., name="encounters"),
    flag("--scenario SCENARIO", str, "Gives the life cycle and growth.", "hunder"),
    *(SET, OUT, OVERWRITE, SEED),
    flag("--discharge FILE", Path, "Daily discharge, to fit its effects."),
    switch("--skipping", "The trap takes every spawner: absent fish rest."),
    switch("--bayes", "Fit year effects too, by NUTS."),
    flag("--draws N", int, "Rows of draws.csv.", usual="200; --bayes: 1000"),
    flag("--reporting-knots N", int, "Knots of reporting; 1 is constant.", usual="one a decade"),
    sampling("--chains", "Chains, with --bayes.", usual="4"),
    sampling("--warmup", "Steps that tune each chain.", usual="500"),
    sampling("--samples", "Steps of each chain to keep.", usual="2000"),
    THREADS,
    reading("--first-year YEAR", int, "Leave out earlier years."),
    reading("--last-year YEAR", int, "Leave out later years."),
    reading("--date-order ORDER", str, "day-first or month-first."),
    reading("--length-unit UNIT", str, "mm, cm or inches."),
    *READING,
)
def fit(scenario: str, settings: list[str] | None, discharge: Path | None, **given: Any) -> None:
    """Estimate harvest, background mortality and ladder use, and write a scenario with them."""
    from trout_ibm.fitting.recapture.result import fit_recapture
    from trout_ibm.scenario.writing import spell

    if discharge:  # as a setting, so that the other keys of [discharge] apply to it
        settings = [*(settings or ()), f"discharge.file={spell(str(discharge))}"]
    given["out"] = options.folder_for(given["out"], f"{given['encounters'].stem}-fit")
    show(fit_recapture(scenario=options.load(scenario, settings), **given))
