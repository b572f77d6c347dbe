"""A fit as the tables, the scenario and the words that are saved."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ipm_reference.parameters import ORIGINS
from ipm_reference.parameters.keys import Scale, from_link
from trout_ibm.fitting.recapture import check, histories
from trout_ibm.fitting.recapture import design as terms
from trout_ibm.fitting.recapture.design import CAUGHT, HARVEST, LADDER, SURVIVAL
from trout_ibm.fitting.recapture.problem import INTERVAL, Fitted, Problem, Sample
from trout_ibm.fitting.recapture.study import RECAPTURED, REPORTED, Floats, Study
from trout_ibm.fitting.result import (
    BASE_FILE,
    Findings,
    as_toml,
    command_line,
    own_values,
    rounded,
    sources,
)
from trout_ibm.inputs.cells import listing
from trout_ibm.inputs.reading import to_flags
from trout_ibm.report.words import Words

_POSTERIOR_DRAWS = 1000
_EXTREME = 0.005  # a p-value this near 0 or 1 is lack of fit, even among a dozen statistics
_HEAD = """\
# The adult rates are those of the years of tagging, under the management of those years: that is
# what harvest.intensity = 1 and multipliers of 1 under [mitigation] now mean.
# Each replicate takes its rates from a row of draws.csv. To use the values below instead, add
# --set uncertainty.draws.file=none. Year effects act only with variation.year_effects = true.
"""


def findings(problem: Problem, fitted: Fitted, table: str, seconds: float) -> Findings:
    """`table` is what to call the encounters."""
    study, estimates = problem.study, pd.DataFrame(fitted.estimates)
    of_origin = estimates["key"].str.startswith(terms.STOCKED)
    released = np.bincount(study.spells.length, minlength=len(study.classes))
    tables = {
        "estimates": estimates[~of_origin],
        "origin_effects": estimates[of_origin],
        "check": check.predictive_check(problem, fitted.sample),
        "released": pd.DataFrame({"length_mm": study.classes.centres, "fish": released}),
        "draws": _draws(problem, fitted),
        "rates": pd.concat(_rates(problem, fitted)),
        "years": _years(study, fitted),
        "remarks": problem.histories.remarks,
    }
    if fitted.chains:
        tables["diagnostics"] = fitted.chains.table
    say = _words(problem, fitted, tables, table, seconds)
    # The words are saved, since they rest on the encounters and the folder has none.
    words: dict[str, Any] = {name: say.each(name) for name in ("findings", "warnings", "notes")}
    flags = ("--scenario", BASE_FILE, *to_flags(problem.options))
    words |= {"method": say("method"), "command": command_line("recapture", "fit", table, *flags)}
    facts = problem.options.model_dump(exclude_none=True)
    facts |= {name: x for name, x in fitted.facts.items() if pd.notna(x)}
    facts |= {"table": table, "converged": fitted.converged, "seconds": seconds}
    facts |= {"form": problem.design.form._asdict(), "words": words}
    text = fitted_toml(problem, tables["estimates"], table, say("citation"))
    return Findings(tables, text, facts)


def fitted_toml(problem: Problem, estimates: pd.DataFrame, table: str, citation: str) -> str:
    """The problem's scenario with the estimates, each labelled with its source."""
    base, form = problem.scenario, problem.design.form
    by_key = estimates.set_index("key")
    fitted = _as_keys(problem, by_key[["estimate"]].T).iloc[0].to_dict()
    # A rate that was fitted without lengths is that of every length.
    shaped = [r for r in problem.design.fitted_rates if form.dam or r in (HARVEST, terms.BELOW)]
    flat = [f"{rate}.slope" for rate in shaped]
    flat += [f"{rate}.curvature" for rate in shaped if rate in (HARVEST, LADDER)]
    changed = base.unjudged().replace(fitted | ({} if form.sized else dict.fromkeys(flat, 0.0)))
    stem = table.rpartition(".")[0] or table
    values: dict[str, Any] = {"name": f"{stem}-fit", "title": f"Adult rates from {citation}"}
    values |= own_values(changed) | fitted
    values["uncertainty.parameter"] = list(changed.uncertainty.parameter)
    values["source"] = sources(base, fitted, basis="estimated", citation=citation)
    remarks = {
        row.key: f"95%: {row.lower:.3g} to {row.upper:.3g}"
        + ("" if row.identified else "; not identified")
        for row in estimates.itertuples()
    }
    return as_toml(_HEAD, values, remarks)


def _as_keys(problem: Problem, values: pd.DataFrame) -> pd.DataFrame:
    """A hazard of stocked fish is a product, which a vague prior can take past its key's bound."""
    fields = {key: problem.scenario.number_field(key) for key in values}  # None if it is no key
    within = {key: Scale.of(field).clipped(values[key]) for key, field in fields.items() if field}
    return pd.DataFrame(within).map(rounded)


def _draws(problem: Problem, fitted: Fitted) -> pd.DataFrame:
    keys, sample = problem.design.quantities(), fitted.sample
    columns = {name: from_link(sample.coefficients @ w, link) for name, w, link in keys}
    rows = sample.spaced(problem.options.draws or _POSTERIOR_DRAWS)
    return _as_keys(problem, pd.DataFrame({**columns, **fitted.year_sds}).iloc[rows])


def _rates(problem: Problem, fitted: Fitted) -> Iterator[pd.DataFrame]:
    """Each rate over the measured lengths, in a year of average discharge with no year effect.

    The yearly chances are those of a fish that was released from the trap.
    """
    study, design = problem.study, problem.design
    measured = np.concatenate([study.spells.length, study.spells.new_length])

    def value(rate: str, origin: Any, sample: Sample) -> Floats:
        if rate in (SURVIVAL, CAUGHT):
            harvest = value(HARVEST, origin, sample)
            hazard = harvest + value(terms.ABOVE, origin, sample)
            survival = np.exp(-hazard / study.step)
            return survival if rate == SURVIVAL else (1 - survival) * harvest / hazard
        if rate not in design.fitted_rates:
            return design.known_harvest[ORIGINS.index(origin)]
        linked = np.minimum(sample.coefficients @ design.in_average_year(rate, origin), 50)
        return expit(linked) if rate == LADDER else np.exp(linked)

    rates = [rate for rate in terms.RATES if rate in design.fitted_rates]
    rates += [SURVIVAL, CAUGHT] if study.reports else [SURVIVAL]
    for rate, origin in product(rates, design.origins):
        labels = {"rate": rate, "origin": origin, "length_mm": study.classes.centres}
        band = _band(fitted, partial(value, rate, origin))
        yield pd.DataFrame(labels | band)[measured.min() : measured.max() + 1]


def _years(study: Study, fitted: Fitted) -> pd.DataFrame:
    """What became of each year's releases, the reporting rate, and any year effects."""
    year, outcome = study.spells.year, study.spells.outcome
    fish = {"released": year, "recaptured": year[outcome == RECAPTURED]}
    fish["reported"] = year[outcome == REPORTED]
    columns = {"year": np.array(study.years)}
    columns |= {name: np.bincount(x, minlength=len(study.years)) for name, x in fish.items()}
    bands = {"reporting": _band(fitted, lambda sample: expit(sample.reporting))}
    effects = _band(fitted, lambda sample: sample.year_effects)
    for i, rate in enumerate(("harvest", "background", "ladder") if fitted.chains else ()):
        bands[f"{rate}_effect"] = {end: x[i] for end, x in effects.items()}
    for name, band in bands.items():
        if study.reports or name not in ("reporting", "harvest_effect"):
            columns |= {f"{name}_{end}".removesuffix("_estimate"): x for end, x in band.items()}
    return pd.DataFrame(columns)[: study.intervals]


def _band(fitted: Fitted, of: Callable[[Sample], Floats]) -> dict[str, Floats]:
    median, lower, upper = np.quantile(of(fitted.sample), (0.5, *INTERVAL), axis=0)
    estimate = of(fitted.peak)[0] if fitted.peak else median
    return {"estimate": estimate, "lower": lower, "upper": upper}


def _words(
    problem: Problem, fitted: Fitted, tables: dict[str, pd.DataFrame], table: str, seconds: float
) -> Words:
    scenario, form, remarks = problem.scenario, problem.design.form, tables["remarks"]
    p_values = tables["check"].set_index("statistic")["p_value"]
    poor = p_values.index[(p_values - 0.5).abs() > 0.5 - _EXTREME]
    management = [
        *(scenario.history.harvest.walk("history.harvest.") if form.reports else ()),
        *(scenario.history.mitigation.walk("history.mitigation.") if form.dam else ()),
    ]
    return Words(
        "fitting/recapture/words.jinja",
        **problem._asdict(),
        form=form,
        fitted=fitted,
        table=table,
        seconds=seconds,
        listing=listing,
        origins=ORIGINS,
        totals=tables["years"].sum(),
        estimates={one.key: one for one in fitted.estimates},
        share_lost=lambda hazard: -np.expm1(-hazard),
        dropped=len(remarks.query("action == 'dropped' and tag != ''")),
        oddly_grown=remarks["tag"][remarks["reason"] == histories.ODD_GROWTH].nunique(),
        not_biennial=(remarks["reason"] == histories.NOT_BIENNIAL).sum(),
        poor=poor.tolist(),
        poor_growth=poor.isin(check.GROWTH).any(),
        poor_returns=poor.str.startswith("Recaptured").any(),
        years_differ=(p_values.filter(check.BETWEEN_YEARS) < _EXTREME).any(),
        known_harvest=np.median(problem.design.known_harvest),
        managed=[key.name for key in management if key.value != key.field.default],
    )
