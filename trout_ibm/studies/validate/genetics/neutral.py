"""With neutral genes and plenty of males, the females' numbers are still the IPM's."""

import numpy as np

from ipm_reference.states import Array
from trout_ibm.studies.validate import feedback, trajectories
from trout_ibm.studies.validate.comparisons import Evidence, NotApplicableError
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.genetics.rivers import BreedingLab
from trout_ibm.studies.validate.lab import Lab
from trout_ibm.studies.validate.years import in_drawn_years

_YEARS, _REPLICATES, _PEAK = 20, 16, 400_000
_PLENTY = 20  # males expected in a reach, which then has none in 2 years of a billion


def check_trajectories(lab: Lab) -> Evidence:
    """Mean numbers through time, without feedback."""
    lab = BreedingLab.neutral(lab)
    river = in_drawn_years(lab, lab.linear.lasting(min(lab.linear.years, _YEARS))).within_reach()
    if not river.workload.any():
        raise NotApplicableError("The river is empty, and nothing is stocked.")
    affordable = lab.fish_years / _REPLICATES / river.workload.sum()
    needed = 2 * _PLENTY / _fewest_males(river).min()
    river = river.scaled(min(max(affordable, needed), _PEAK / river.workload.max()))
    river, cut = _while_males_are_plenty(river)
    n = lab.affordable(river.workload.sum(), at_least=_REPLICATES)
    years = range(1, river.years + 1)
    found = trajectories.compare_means(lab, "neutral", river, n, years, trajectories.projected)
    note = f"{n:,} replicates at {river.size:.3g} times the scenario's size, to year {river.years}."
    return Evidence(found, note + cut)


def check_steps(lab: Lab) -> Evidence:
    """Each step of one large population, with its feedback and rules."""
    lab = BreedingLab.neutral(lab)
    river, cut = _while_males_are_plenty(feedback.large_with_feedback(lab))
    found, note = feedback.follow_steps(lab, river)
    return Evidence(found, note + cut)


def _fewest_males(river: Experiment) -> Array:
    """For each step, those expected in the emptiest reach that has any spawners."""
    fish, states = river.rough.project().counts[:-1].sum(axis=1), river.p.states
    spawn_in = [
        [one.life.spawns and one.reach == reach for reach in states.reaches]
        for one in states.stages
    ]
    spawners = fish @ np.array(spawn_in)
    return np.where(spawners > 1e-9 * river.size, spawners, np.inf).min(axis=1)


def _while_males_are_plenty(river: Experiment) -> tuple[Experiment, str]:
    scarce = np.flatnonzero(_fewest_males(river) < _PLENTY)
    if not len(scarce):
        return river, ""
    if scarce[0] == 0:
        raise NotApplicableError("A reach starts with so few spawners that it may have no male.")
    return river.lasting(int(scarce[0])), " After that, a reach may have no male."
