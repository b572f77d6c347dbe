"""The checks, and one error rate for them all."""

import math
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.runs.compute import usable_cores
from trout_ibm.studies.levers import is_number
from trout_ibm.studies.validate import density, genes, long_run, one_step, traits, trajectories
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, NotApplicableError
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import Lab, design
from trout_ibm.trout.keys.scenario import TroutScenario

FALSE_ALARMS = 0.01  # the most that a correct model fails, over all checks together
AGREES, DISAGREES, NOT_APPLICABLE = "agrees", "disagrees", "not applicable"
UNRESOLVED, REPORTED = "bins too wide", "reported"
INDIVIDUAL_GROWTH = "individual growth"

CHECKS: dict[str, Callable[[Lab], Evidence]] = {
    "one step": one_step.check_fates,
    "broods": one_step.check_broods,
    "growth rate": long_run.check_growth_rate,
    "stable distribution": long_run.check_stable_distribution,
    "trajectories": trajectories.check_trajectories,
    "equilibrium": trajectories.check_equilibrium,
    "variance": trajectories.check_variance,
    "extinction": trajectories.check_extinction,
    "same years": trajectories.check_same_years,
    "stochastic growth": long_run.check_stochastic_growth,
    "density dependence": density.check_steps,
    "large populations": density.check_large_populations,
}
GENETIC_CHECKS: dict[str, Callable[[Lab], Evidence]] = {
    "neutral genes": genes.check_trajectories,
    "neutral density dependence": genes.check_steps,
    "mid-parent": traits.check_mid_parent,
    "drift": genes.check_drift,
    "Ryman-Laikre": genes.check_ryman_laikre,
    "full sibs": genes.check_full_sibs,
    "mean fitness": genes.check_mean_fitness,
    "Lande": traits.check_lande,
    "Ford": traits.check_ford,
}


class Verdict(NamedTuple):
    """A check's outcome, with the comparison that agrees least."""

    check: str
    verdict: str
    comparisons: int = 0
    quantity: str = ""
    year: float = math.nan
    ipm: float = math.nan
    ibm: float = math.nan
    error: float = math.nan
    p_value: float = math.nan  # adjusted for all checks: below FALSE_ALARMS, the check fails
    note: str = ""


def prepare(scenario: TroutScenario, *, effort: float, threads: int | None = None) -> Lab:
    """Refuse bad input, before any long work."""
    if not (is_number(effort) and 0.01 <= effort <= 100):
        raise InputError(f"effort = {effort!r} must be a number from 0.01 to 100.")
    return Lab(Experiment.of(scenario), float(effort), threads or usable_cores())


def checks_of(lab: Lab) -> dict[str, Callable[[Lab], Evidence]]:
    if (p := lab.river.scenario).genetics.enabled:
        return CHECKS | GENETIC_CHECKS
    seek_mates = any(one.recruitment.mate_finding for one in p.streams or [p])
    return CHECKS | ({"mate finding": one_step.check_mate_finding} if seek_mates else {})


def judge(name: str, lab: Lab) -> tuple[Verdict, pd.DataFrame]:
    """Make one check. It has an equal share of the error rate, split among its comparisons."""
    checks = checks_of(lab)
    try:
        found, note = checks[name](lab)
    except NotApplicableError as reason:
        return Verdict(name, NOT_APPLICABLE, note=str(reason)), table_of(name, [])
    family = len(checks) * sum(not math.isnan(one.p_value) for one in found)
    table = table_of(name, found, family)
    judged = [one for one in found if one.resolved and not math.isnan(one.p_value)]
    note = design("judged", note, len(judged), sum(table.verdict == UNRESOLVED))
    if not judged:
        return Verdict(name, NOT_APPLICABLE, note=note), table
    worst = min(judged, key=lambda one: (one.p_value, -abs(one.ibm - one.ipm) / (one.error or 1)))
    shown = (worst.quantity, worst.year, worst.ipm, worst.ibm, worst.error)
    p_value = min(1, family * worst.p_value)
    return Verdict(name, _verdict(worst, family), len(judged), *shown, p_value, note), table


def table_of(check: str, found: list[Comparison], family: int = 1) -> pd.DataFrame:
    """With the verdict on each, among a `family` of so many tests."""
    rows = [(check, *one, _verdict(one, family)) for one in found]
    return pd.DataFrame(rows, columns=["check", *Comparison._fields, "verdict"])


def _verdict(one: Comparison, family: int) -> str:
    if math.isnan(one.p_value):
        return REPORTED
    if not one.resolved:
        return UNRESOLVED
    return DISAGREES if family * one.p_value < FALSE_ALARMS else AGREES
