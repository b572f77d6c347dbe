"""The checks, and one error rate for them all."""

import math
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.runs.compute import Compute, usable_cores
from trout_ibm.studies.levers import is_number
from trout_ibm.studies.validate import chance, density, long_run, one_step, trajectories
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, NotApplicableError
from trout_ibm.studies.validate.experiment import MOST_BURN_IN, Experiment
from trout_ibm.studies.validate.genetics import domestication, drift, inbreeding, neutral, traits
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
    "variance": chance.check_variance,
    "extinction": chance.check_extinction,
    "same years": trajectories.check_same_years,
    "stochastic growth": long_run.check_stochastic_growth,
    "density dependence": density.check_steps,
    "large populations": density.check_large_populations,
}
GENETIC_CHECKS: dict[str, Callable[[Lab], Evidence]] = {
    "neutral genes": neutral.check_trajectories,
    "neutral density dependence": neutral.check_steps,
    "mid-parent": traits.check_mid_parent,
    "drift": drift.check_drift,
    "Ryman-Laikre": drift.check_ryman_laikre,
    "full sibs": inbreeding.check_full_sibs,
    "mean fitness": inbreeding.check_mean_fitness,
    "Lande": traits.check_lande,
    "Ford": domestication.check_ford,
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


class Findings(NamedTuple):
    """All that a validation found."""

    checks: pd.DataFrame  # of Verdict
    comparisons: pd.DataFrame  # of Comparison, with its check and verdict
    set_aside: list[str]  # what the scenario has and the comparison had not


def prepare(scenario: TroutScenario, *, effort: float, threads: int | None = None) -> Lab:
    """Refuse bad input, before any long work."""
    if not (is_number(effort) and 0.01 <= effort <= 100):
        raise InputError(f"effort = {effort!r} must be a number from 0.01 to 100.")
    return Lab(Experiment.of(scenario), scenario.seed, float(effort), threads or usable_cores())


def checks_of(lab: Lab) -> dict[str, Callable[[Lab], Evidence]]:
    if lab.scenario.p.genetics.enabled:
        return CHECKS | GENETIC_CHECKS
    mates = {"mate finding": one_step.check_mate_finding} if lab.scenario.mate_finding else {}
    return CHECKS | mates


def run_checks(scenario: TroutScenario, lab: Lab, compute: Compute) -> Findings:
    verdicts, tables, checks = [], [], checks_of(lab)
    set_aside = design.each("set_aside", scenario, len(CHECKS), MOST_BURN_IN)
    varied = scenario.variation.individual_growth
    plan = design("announcement", scenario, len(checks), lab.effort)
    with compute.tracking("Checks", len(checks) + varied, plan) as tracked:
        for name in checks:
            if tracked.bar:
                tracked.bar.rename(f"Checks ({name})")
            verdict, table = judge(name, lab)
            verdicts.append(verdict)
            tables.append(table)
            tracked.advance(1)
        if varied:
            try:
                found = long_run.individual_growth_rate(lab)
                tables.append(_table(INDIVIDUAL_GROWTH, [found], [REPORTED]))
            except NotApplicableError as reason:
                set_aside.append(design("unmeasured_growth", reason))
            tracked.advance(1)
    comparisons = pd.concat([table for table in tables if len(table)], ignore_index=True)
    return Findings(pd.DataFrame(verdicts), comparisons, set_aside)


def judge(name: str, lab: Lab) -> tuple[Verdict, pd.DataFrame]:
    """Make one check. It has an equal share of the error rate, split among its comparisons."""
    checks = checks_of(lab)
    try:
        evidence = checks[name](lab)
    except NotApplicableError as reason:
        return Verdict(name, NOT_APPLICABLE, note=str(reason)), _table(name, [], [])
    found = list(evidence.comparisons)
    family = len(checks) * sum(not math.isnan(one.p_value) for one in found)
    labels = [_label(one, family) for one in found]
    judged = [one for one, label in zip(found, labels, strict=True) if label in (AGREES, DISAGREES)]
    note = design("judged", evidence.note, len(judged), labels.count(UNRESOLVED))
    table = _table(name, found, labels)
    if not judged:
        return Verdict(name, NOT_APPLICABLE, note=note), table
    worst = min(judged, key=lambda one: (one.p_value, -abs(one.ibm - one.ipm) / (one.error or 1)))
    shown = (worst.quantity, worst.year, worst.ipm, worst.ibm, worst.error)
    verdict = DISAGREES if DISAGREES in labels else AGREES
    return Verdict(name, verdict, len(judged), *shown, min(1, family * worst.p_value), note), table


def _label(one: Comparison, family: int) -> str:
    if math.isnan(one.p_value):
        return REPORTED
    if not one.resolved:
        return UNRESOLVED
    return DISAGREES if family * one.p_value < FALSE_ALARMS else AGREES


def _table(name: str, found: list[Comparison], labels: list[str]) -> pd.DataFrame:
    rows = [(name, *one, label) for one, label in zip(found, labels, strict=True)]
    return pd.DataFrame(rows, columns=["check", *Comparison._fields, "verdict"])
