"""`trout-ibm calibrate` and `forecast`, and the flags that the commands of the fits share."""

import shlex
from inspect import Parameter
from pathlib import Path
from typing import Any

from trout_ibm import options
from trout_ibm.options import LOADED, OUT, OVERWRITE, READING, command, flag, folder_for


def sampling(word: str, meaning: str, default: int | None = None, usual: str = "") -> Parameter:
    return flag(f"{word} N", int, meaning, default, usual=usual, rich_help_panel="Sampling")


SEED = flag("--seed N", int, "Fixes every random number.", 1)
THREADS = sampling("--threads", "Chains to run at once.", usual="all cores")


def show(fit: Any) -> None:
    print(f"{fit}\nFor the risk: trout-ibm run {shlex.quote(f'{fit.folder}/scenario.toml')}")


@command(
    *LOADED,
    flag("--counts FILE", list[Path], "A table with year and measures. Repeatable.", ...),
    flag("--hold-out YEAR", int, "Fit up to this year, and score the forecast of the rest."),
    flag("--draws N", int, "Joint draws in the forecast.", 500),
    sampling("--chains", "Chains.", 4),
    sampling("--warmup", "Steps that tune each chain.", 150),
    sampling("--samples", "Steps of each chain to keep.", usual="until converged"),
    *(OUT, OVERWRITE, SEED, THREADS, *READING),
)
def calibrate(scenario: Any, out: Path | None, **given: Any) -> None:
    """Fit a scenario's uncertain keys to yearly counts, and write the forecast as a scenario."""
    from trout_ibm.fitting.counts.result import calibrate

    show(calibrate(scenario, out=folder_for(out, f"{scenario.name}-fit"), **given))


def _more(usage: str, meaning: str, kind: Any = Path) -> Any:
    return flag(usage, kind, meaning, rich_help_panel="More than counts, by year")


@command(
    flag("COUNTS", Path, "A table of year and count.", ..., name="table"),
    flag("--species NAME", str, "steelhead, bull-trout, salmon, sea-trout or stream-trout.", ...),
    flag(
        "--counted WHAT",
        str,
        "spawners, returns, redds, smolts or parr.",
        usual="the heading, or spawners",
    ),
    flag("--years N", int, "Years after the last count.", 25),
    _more("--catch FILE", "The fish taken from the run."),
    _more("--ages FILE", "Samples by age, under age3, age4 and so on."),
    _more("--lengths FILE", "Mean lengths."),
    _more("--releases FILE", "Hatchery smolts, or parr of stream trout."),
    _more("--wild-share FILE", "The wild share of the spawners."),
    _more("--covariates FILE", "A column for each covariate."),
    _more(
        "--acts NAME=STAGE[:LAG]",
        "Where a covariate acts: eggs, river or sea. Repeatable.",
        list[str],
    ),
    flag("--draws N", int, "Futures to simulate.", 500),
    flag("--samples N", int, "Steps of each chain to keep.", usual="until converged"),
    *(OUT, OVERWRITE, SEED, options.THREADS, *READING),
)
def forecast(table: Path, acts: list[str] | None, out: Path | None, **given: Any) -> None:
    """Forecast a river from its yearly counts, with no scenario file."""
    from trout_ibm.fitting.forecast.result import forecast

    given["acts"] = dict(one.rpartition("=")[::2] for one in acts or ())
    found = forecast(table, out=folder_for(out, f"{table.stem}-forecast"), **given)
    print(f"{found}\nTo try a plan: trout-ibm run {shlex.quote(str(found.folder))} --set KEY=VALUE")
