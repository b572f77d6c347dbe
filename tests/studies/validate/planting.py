"""Planting faults in the IBM alone. The benchmark of the smallest detectable errors does it too."""

import dataclasses
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np

import trout_ibm
from trout_ibm.studies.validate import lab, one_step, suite
from trout_ibm.trout.managers import Rules
from trout_ibm.trout.schedule import Schedule


@contextmanager
def altered(change):
    """Give the engine `change(models)`: its own records of the coefficients, edited in place."""

    def of(*args, **kwargs):
        schedule = Schedule.of(*args, **kwargs)
        models = schedule.models.copy()
        change(models)
        return replace(schedule, models=models)

    with mock.patch.object(lab, "Schedule", SimpleNamespace(of=of)):
        yield


def altered_rules(change):
    """Give the engine `change(rules)`."""
    of = Rules.of
    return mock.patch.object(Rules, "of", lambda *given: change(of(*given)))


@contextmanager
def altered_years(change):
    """Give the engine `change(years)`: its own records of the drawn years, edited in place."""
    under = Schedule.under

    def edited(schedule, environment):
        schedule = under(schedule, environment)
        change(schedule.years)
        return schedule

    with mock.patch.object(Schedule, "under", edited):
        yield


def unshifted(key):
    """The engine misses what covariates and walks do to one key."""
    under = Schedule.under

    def edited(schedule, environment):
        others = {name: rows for name, rows in environment.shifts.items() if name != key}
        return under(schedule, dataclasses.replace(environment, shifts=others))

    return mock.patch.object(Schedule, "under", edited)


def field(records, key):
    for name in key.split("."):
        records = records[name]
    return records


def edit(key, how):
    def change(records):
        field(records, key)[...] = how(field(records, key))

    return change


def off_by(key, share):
    """A coefficient is this much too large. For a survival, it is its hazard that is."""
    if key.endswith("survival"):
        return altered(edit(key, lambda survival: survival ** (1 + share)))
    return altered(edit(key, lambda value: value * (1 + share)))


def sd_for_variance(key):
    return altered(edit(key, np.sqrt))


def only_wild(stage, *releases):
    """The check of one step takes only these fish."""
    cases = one_step.cases

    def few(lab):
        return [x for x in cases(lab) if (x.state.origin, x.state.name) == ("wild", stage)]

    return mock.patch.multiple(one_step, cases=few, _releases=lambda _: releases)


def fails_one_step(own, stage, tests=2000):
    """On the wild fish of one stage, but judged as if the whole check had made so many tests."""
    with only_wild(stage):
        table = suite.judge("one step", own)[1]
    return table["p_value"].min() * tests * len(suite.CHECKS) < suite.FALSE_ALARMS


_AGREEING = {}


def agreeing(check, base, settings, effort=0.01):
    """A lab in which the check agrees. Faults that share a scenario share that control."""
    if (key := (check, base, repr(settings), effort, lab.Population)) not in _AGREEING:
        scenario = trout_ibm.load(base, {"years": 10, **settings})
        own = suite.prepare(scenario, effort=effort, threads=1)
        assert suite.judge(check, own)[0].verdict == suite.AGREES
        _AGREEING[key] = own
    return _AGREEING[key]


def verdict(check, scenario, effort=0.01):
    return suite.judge(check, suite.prepare(scenario, effort=effort, threads=1))[0]
