"""The derivatives of the log likelihood, so that maximum likelihood is quick without JAX.

It retraces `likelihood` from its end. `d_x` is the derivative of the log likelihood by `x`.
"""

import numpy as np

from trout_ibm.fitting.recapture.lengths import Floats
from trout_ibm.fitting.recapture.likelihood import (
    ABOVE,
    BELOW,
    CAUGHT,
    SURVIVES,
    TINY,
    Likelihood,
    Predictors,
    carried,
    delayed,
)
from trout_ibm.fitting.recapture.study import FIRST, LATER, Study, Tally


def gradient(study: Study, tally: Tally, at: Likelihood) -> Predictors:
    """The derivative by every cell of the predictors."""
    c, d_outcomes = at.chances, np.zeros_like(at.outcomes)
    d_outcomes.flat[tally.cells] = tally.fish / np.maximum(at.outcomes.flat[tally.cells], TINY)
    d_never_seen, d_reported, d_trapped = d_outcomes[0], d_outcomes[1], d_outcomes[2:]

    # By arrival, through the chance that a fish who comes to a run is met then or later.
    stays = c.unseen[:, SURVIVES]
    d_first = delayed(-d_never_seen * c.fates[ABOVE, SURVIVES] @ study.growth, study.step)
    d_later = carried(d_first * stays[FIRST], stays[LATER], study.growth, study.step)
    d_unseen, d_ladder = _backward(study, tally, at), np.zeros_like(c.ladder)
    is_open = study.trap_open[:, None]
    for arrival, d_met in ((LATER, d_later), (FIRST, d_first)):
        d_unseen[arrival, SURVIVES] += d_met * at.again[LATER]
        d_unseen[arrival, CAUGHT] += d_met
        d_ladder[arrival] += (d_trapped[arrival] + d_met) * is_open
    d_ladder += (d_unseen * ((1 - is_open) * c.fates[ABOVE] - c.fates[BELOW])).sum(axis=1)

    # By reach.
    d_fates = np.einsum("af...,ra...->rf...", d_unseen, [c.ladder - c.trapped, 1 - c.ladder])
    d_fates[ABOVE, SURVIVES] -= d_never_seen * at.again[FIRST]
    d_fates[ABOVE, CAUGHT] += d_reported - d_never_seen
    survives, reported = c.fates.swapaxes(0, 1)
    d_hazard = d_fates[:, CAUGHT] * (survives * c.harvest * c.reporting - reported) / c.hazard
    d_hazard -= d_fates[:, SURVIVES] * survives
    d_hazard[ABOVE] -= tally.outlived

    d_log_reported = (d_fates[:, CAUGHT] * reported).sum(axis=0)
    d_rates = [
        d_hazard.sum(axis=0) * c.harvest + d_log_reported,
        *d_hazard * (c.hazard - c.harvest),
        *d_ladder * c.ladder * (1 - c.ladder),
    ]
    return Predictors(np.array(d_rates), d_log_reported.sum(axis=(0, 2)) * (1 - c.reporting[:, 0]))


def _backward(study: Study, tally: Tally, at: Likelihood) -> Floats:
    """The backward algorithm. It gives the derivative by the table of unseen fates."""
    unseen, classes = at.chances.unseen, np.arange(len(study.classes))
    expected = np.zeros(unseen.size)  # the fish that went through each cell
    for fish, absences, steps in zip(tally.absent, study.absences, at.passes, strict=True):
        chance = np.maximum((steps[-1] * absences.endings).sum(axis=1), TINY)
        d_step = absences.endings * (fish / chance)[:, None]
        for run, rows in reversed(list(enumerate(absences.rows))):
            cells = (rows * len(classes) % unseen.size)[:, None] + classes
            np.add.at(expected, cells.ravel(), (d_step * steps[run]).ravel())
            earlier = slice(len(steps[run - 1]) if run else 0)
            d_step = (d_step[earlier] * unseen.take(cells[earlier])) @ absences.growth.T
    return expected.reshape(unseen.shape) / np.maximum(unseen, TINY)
