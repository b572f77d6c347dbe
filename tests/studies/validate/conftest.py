"""No fault is ever planted in the IPM, so its answers serve a check with and without one."""

import hashlib
import pickle
from functools import cache

import pytest

import ipm_reference as ipm

SLOW = (
    *("one_step", "project", "replicate_variance", "extinction_curve", "equilibrium"),
    *("growth_rate", "stable_distribution", "demographic_variance", "stochastic_growth_rate"),
)


@cache
def remembering(function):
    answers = {}

    def ask(p, *arguments, **named):
        question = hashlib.sha256(pickle.dumps((p, arguments, named))).digest()
        if question not in answers:
            answers[question] = function(p, *arguments, **named)
        return answers[question]

    return ask


@pytest.fixture(scope="module", autouse=True)
def _ipm_asked_once():
    with pytest.MonkeyPatch.context() as patch:
        for name in SLOW:
            patch.setattr(ipm, name, remembering(getattr(ipm, name)))
        yield


@pytest.fixture
def few_replicates(monkeypatch):
    """The same fish in fewer and larger rivers, which are quicker to found and to measure."""
    monkeypatch.setattr("trout_ibm.studies.validate.lab._REPLICATES", 40)
