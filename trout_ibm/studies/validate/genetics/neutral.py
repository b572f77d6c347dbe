"""With neutral genes and plenty of males, the females' numbers are still the IPM's."""

import numpy as np

from ipm_reference.arrays import Array
from trout_ibm.studies.validate import density
from trout_ibm.studies.validate.comparisons import Evidence, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.genetics.rivers import BreedingLab
from trout_ibm.studies.validate.lab import Lab, design
from trout_ibm.studies.validate.trajectories import compare_means

_YEARS, _REPLICATES, _PEAK = 20, 16, 400_000
_PLENTY = 20  # males expected in a reach, which then has none in 2 years of a billion


def check_trajectories(lab: Lab) -> Evidence:
    """Mean numbers through time, without density dependence."""
    lab = BreedingLab.neutral(lab)
    whole = lab.in_drawn_years(lab.linear.at_most(_YEARS)).within_reach()
    most, affordable = _PEAK / whole.peak, lab.fish_years / _REPLICATES / whole.workload.sum()
    needed = 2 * _PLENTY / _fewest_males(whole).min()
    river, cut = _while_males_are_plenty(whole.scaled(min(max(affordable, needed), most)))
    n = lab.affordable(river.workload.sum(), _REPLICATES)
    found = compare_means(lab, "neutral", river, n)
    return Evidence(found, design("with_males", design("scaled", n, river), cut))


def check_steps(lab: Lab) -> Evidence:
    """Each step of one large population, with its density dependence and rules."""
    lab = BreedingLab.neutral(lab)
    river, cut = _while_males_are_plenty(density.large(lab))
    found, note = density.check_steps(lab, river)
    return Evidence(found, design("with_males", note, cut))


def _fewest_males(river: Experiment) -> Array:
    """For each step, those expected in the emptiest reach that has any spawners."""
    fish, states = river.rough.project().counts[:-1].sum(axis=1), river.p.states
    spawn_in = [[x.life.spawns and x.reach == at for at in states.reaches] for x in states.stages]
    spawners = fish @ np.array(spawn_in)
    return np.where(spawners > 1e-9 * river.size, spawners, np.inf).min(axis=1)


def _while_males_are_plenty(river: Experiment) -> tuple[Experiment, bool]:
    scarce = np.flatnonzero(_fewest_males(river) < _PLENTY)
    require(scarce.all(), "A reach starts with so few spawners that it may have no male.")
    return (river.lasting(int(scarce[0])), True) if len(scarce) else (river, False)
