"""The chance of the histories, summed over where unseen fish spawned and how long they were.

`xp` is NumPy or `jax.numpy`, so both ways of fitting use this one likelihood. Tables end in
[origin, year, length class].
"""

from typing import Any, NamedTuple

import numpy as np

from trout_ibm.fitting.recapture.study import FIRST, LATER, Absences, Floats, Study

Array = Any  # NumPy's or JAX's

ABOVE, BELOW = range(2)  # the reaches
SURVIVES, CAUGHT = range(2)  # the fates
TINY = 1e-200
# Far from the data a parabola may overflow, where its rate is long since 0 or certain.
_WIDEST_LOG = 50.0


class Predictors(NamedTuple):
    """The rates on their link scales, by the run that begins an interval."""

    # The hazards of harvest and of other deaths in each reach; then ladder use at that run, for
    # each arrival. One table serves both arrivals, unless they differ.
    rates: Array
    reporting: Array  # by year


class Chances(NamedTuple):
    """The transitions between states."""

    harvest: Array  # the hazard
    reporting: Array
    # By reach, what becomes of a spawner up to the next run:
    hazard: Array  # of harvest and other deaths together
    fates: Array  # she [survives, is harvested and reported]
    # By arrival, what becomes of a fish that lives to a run:
    ladder: Array
    trapped: Array
    unseen: Array  # she is not trapped, and then [survives to the next run, is reported]


class Likelihood(NamedTuple):
    """The log chance of every spell given its release, and the steps that led to it."""

    value: Array
    chances: Chances
    again: list[Array]  # from `seen_again`
    outcomes: Array  # never seen, reported before the next run, and trapped at each arrival
    passes: list[list[Array]]  # from `forward`


def chances(study: Study, predictors: Predictors, xp: Any = np) -> Chances:
    """Turn hazards that compete into chances."""
    rates, reporting = (xp.exp(xp.clip(x, -_WIDEST_LOG, _WIDEST_LOG)) for x in predictors)
    followed = (np.arange(len(study.years)) < study.intervals) & study.reports
    reporting = (followed * reporting / (1 + reporting))[:, None]
    harvest, hazard, ladder = rates[0], rates[0] + rates[1:3], rates[3:] / (1 + rates[3:])
    survives, trapped = xp.exp(-hazard), ladder * study.trap_open[:, None]
    fates = [survives, (1 - survives) * harvest / hazard * reporting]
    unseen = [(1 - ladder) * fate[BELOW] for fate in fates]
    if not study.trap_open.all():
        unseen = [x + (ladder - trapped) * y[ABOVE] for x, y in zip(unseen, fates, strict=True)]
    fates, unseen = xp.stack(fates, axis=1), xp.stack(unseen, axis=1)
    return Chances(harvest, reporting, hazard, fates, ladder, trapped, unseen)


def likelihood(study: Study, predictors: Predictors, xp: Any = np) -> Likelihood:
    c, tally = chances(study, predictors, xp), study.tally
    again, (survives, reported) = seen_again(study, c, xp), c.fates[ABOVE]
    never_seen = 1 - reported - survives * again[FIRST]
    outcomes = xp.stack([never_seen, reported, c.trapped[LATER], c.trapped[FIRST]])
    value = tally.fish @ xp.log(xp.maximum(outcomes.ravel()[tally.cells], TINY))
    value += tally.growth - (tally.outlived * c.hazard[ABOVE]).sum()
    unseen = c.unseen.reshape(-1, len(study.classes))
    passes = [forward(absences, unseen, xp) for absences in tally.absences]
    for absent, steps in zip(tally.absences, passes, strict=True):
        value += absent.weights @ xp.log(xp.maximum((steps[-1] * absent.endings).sum(axis=1), TINY))
    return Likelihood(value, c, again, outcomes, passes)


def forward(absences: Absences, unseen: Array, xp: Any = np) -> list[Array]:
    """The forward algorithm, through the runs that fish missed before they were met again.

    For each such run it gives the chance of each absent fish's history so far, jointly with each
    length class. The fish that are absent longest begin, and the others join them.
    """
    steps = [absences.first_lengths[:0]]
    for rows in absences.rows:
        grown, joining = steps[-1] @ absences.growth, slice(len(steps[-1]), len(rows))
        fates = unseen[rows % len(unseen)]  # one table may serve both arrivals
        steps.append(xp.concatenate([grown, absences.first_lengths[joining]]) * fates)
    return steps[1:]


def seen_again(study: Study, c: Chances, xp: Any = np) -> list[Array]:
    """The chance that a survivor of this interval is ever met again, by her next arrival.

    It is worked from the end of the study backwards, so that all the fish share one pass.
    """
    met, stays = (c.trapped + c.unseen[:, CAUGHT])[:, :, ::-1], c.unseen[:, SURVIVES, :, ::-1]
    shrinkage = np.ascontiguousarray(study.growth.mT)
    again = [carried(met[LATER], stays[LATER], shrinkage, study.step, xp)]
    if len(met) > 1:
        again.append(delayed((met[FIRST] + stays[FIRST] * again[0]) @ shrinkage, study.step, xp))
    return [table[:, ::-1] for table in again]


def delayed(table: Array, years: int, xp: Any = np) -> Array:
    return xp.concatenate([0 * table[:, :years], table[:, :-years]], axis=1)


def carried(joins: Array, stays: Array, moves: Array, step: int, xp: Any = np) -> Array:
    """The table x that begins with 0, and is `(joins + stays * x) @ moves` a run later."""
    origins, years, classes = joins.shape

    def by_run(table: Array) -> Array:
        """In a two-year cycle, even and odd years go side by side."""
        whole = xp.concatenate([table, table[:, : years % step]], axis=1)
        return whole.reshape(origins, -1, step, classes).swapaxes(0, 1)

    def advance(x: Array, run: tuple[Array, Array]) -> tuple[Array, Array]:
        return (run[0] + run[1] * x) @ moves, x

    x, runs = xp.zeros((origins, step, classes)), (by_run(joins), by_run(stays))
    if xp is np:
        found = np.empty_like(runs[0])
        for number, run in enumerate(zip(*runs, strict=True)):
            x, found[number] = advance(x, run)
    else:  # JAX would compile the body of that loop anew for each run
        from jax import lax

        found = lax.scan(advance, x, runs)[1]
    return found.swapaxes(0, 1).reshape(origins, -1, classes)[:, :years]


def gradient(study: Study, at: Likelihood) -> Predictors:
    """The derivative by every cell of the predictors, so that climbing is quick without JAX.

    It retraces `likelihood` from its end. `d_x` is the derivative of the log likelihood by `x`.
    """
    c, tally, d_outcomes = at.chances, study.tally, np.zeros_like(at.outcomes)
    d_outcomes.flat[tally.cells] = tally.fish / np.maximum(at.outcomes.flat[tally.cells], TINY)
    d_never_seen, d_reported, d_trapped = d_outcomes[0], d_outcomes[1], d_outcomes[2:]

    # By arrival, through the chance that a fish who comes to a run is met then or later.
    stays = c.unseen[:, SURVIVES]
    d_first = delayed(-d_never_seen * c.fates[ABOVE, SURVIVES] @ study.growth, study.step)
    d_later = carried(d_first * stays[FIRST], stays[LATER], study.growth, study.step)
    d_unseen, d_ladder = _backward(study, at), np.zeros_like(c.ladder)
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


def _backward(study: Study, at: Likelihood) -> Floats:
    """The backward algorithm. It gives the derivative by the table of unseen fates."""
    unseen, classes = at.chances.unseen, np.arange(len(study.classes))
    expected = np.zeros(unseen.size)  # the fish that went through each cell
    for absences, steps in zip(study.tally.absences, at.passes, strict=True):
        chance = np.maximum((steps[-1] * absences.endings).sum(axis=1), TINY)
        d_step = absences.endings * (absences.weights / chance)[:, None]
        for run, rows in reversed(list(enumerate(absences.rows))):
            cells = (rows * len(classes) % unseen.size)[:, None] + classes
            np.add.at(expected, cells.ravel(), (d_step * steps[run]).ravel())
            earlier = slice(len(steps[run - 1]) if run else 0)
            d_step = (d_step[earlier] * unseen.take(cells[earlier])) @ absences.growth.T
    return expected.reshape(unseen.shape) / np.maximum(unseen, TINY)
