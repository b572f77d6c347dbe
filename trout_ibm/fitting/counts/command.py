"""`trout-ibm calibrate`"""

from pathlib import Path
from typing import Any

from trout_ibm.fitting.flags import SEED, THREADS, sampling, show
from trout_ibm.options import LOADED, OUT, OVERWRITE, READING, command, flag, folder_for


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
