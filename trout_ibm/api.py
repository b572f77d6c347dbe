"""The public functions, and opening the results that they saved."""

from pathlib import Path
from typing import Any

from ipm_reference.parameters import InputError as InputError
from trout_ibm.catalogue import load as load
from trout_ibm.catalogue import scenarios as scenarios
from trout_ibm.fitting.counts.result import calibrate as calibrate
from trout_ibm.fitting.forecast.result import forecast as forecast
from trout_ibm.fitting.recapture.result import fit_recapture as fit_recapture
from trout_ibm.fitting.recapture.result import simulate_tagging as simulate_tagging
from trout_ibm.fitting.result import Fit
from trout_ibm.report.answer import Answer
from trout_ibm.runs.files import Folder
from trout_ibm.studies.compare.result import compare as compare
from trout_ibm.studies.ipm.result import ipm as ipm
from trout_ibm.studies.papers.result import reproduce as reproduce
from trout_ibm.studies.reference.result import reference_points as reference_points
from trout_ibm.studies.run import run as run
from trout_ibm.studies.run import run_charr as run_charr
from trout_ibm.studies.sobol.result import sobol as sobol
from trout_ibm.studies.solve.result import solve as solve
from trout_ibm.studies.stepping import start as start
from trout_ibm.studies.sweep.result import sweep as sweep
from trout_ibm.studies.validate.result import validate as validate


def open_result(path: str | Path) -> Any:
    """Open the folder of results at `path`, as the object that made it."""
    folder = Folder.open(Path(path).expanduser())
    kinds = {one._kind: one for one in (*Answer.__subclasses__(), *Fit.__subclasses__())}
    if (kind := folder.record["kind"]) not in kinds:
        raise InputError(f"{path} holds a {kind}, which this trout-ibm cannot open. Upgrade it.")
    if not folder.record.get("complete"):
        raise InputError(
            f"{path} is unfinished. To go on, repeat its command with: --out {path} --resume"
        )
    return kinds[kind](folder)
