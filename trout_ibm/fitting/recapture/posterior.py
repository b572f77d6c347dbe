"""What the chains say, and whether to believe them."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from ipm_reference.parameters.links import from_link
from trout_ibm.fitting.convergence import Convergence
from trout_ibm.fitting.recapture.design import CHANCES, DETECTION, YEAR_SDS, Design, Form
from trout_ibm.fitting.recapture.fitted import INTERVAL, Estimate, Fitted, Sample
from trout_ibm.fitting.recapture.lengths import Floats

SDS = (0.0, 5.0)  # the range of their uniform prior
MOST_OVERLAP = 0.35  # as in Nater et al. 2020


def summarise(sites: dict[str, Floats], design: Design) -> Fitted:
    """Summarise the model's sites, each [chain, draw, ...]."""
    names = np.array([one.name for one in design.coefficients])
    priors = {
        one.name: (sites["coefficients"][..., i], one.limits)
        for i, one in enumerate(design.coefficients)
    }
    priors |= {name: (sites["sds"][..., i], SDS) for name, i in _sds(design.form).items()}
    if design.form.reports:
        priors["reporting.first_year"] = expit(sites["reporting"][..., 0]), CHANCES
    overlap = {name: prior_overlap(*each) for name, each in priors.items()}
    divergent = int(sites["diverging"].sum())
    chains = Convergence.of({name: x for name, (x, _) in priors.items()}, divergent)

    def estimate(name: str, draws: Floats, *rests_on: str) -> Estimate:
        informed = all(overlap[one] <= MOST_OVERLAP for one in rests_on)
        median, lower, upper = np.quantile(draws, (0.5, *INTERVAL))
        return Estimate(name, median, lower, upper, draws.std(ddof=1), informed)

    sample = Sample(*(np.concatenate(sites[x]) for x in ("values", "reporting", "year_effects")))
    sds = {name: priors[name][0].ravel() for name in YEAR_SDS if name in priors}
    estimates = [
        estimate(name, from_link(sample.coefficients @ weights, link), *names[weights != 0])
        for name, weights, link in (*design.scenario_keys(), *design.origin_effects())
    ]
    estimates += [estimate(name, draws, name) for name, draws in sds.items()]
    table = chains.table.assign(prior_overlap=list(overlap.values()))
    facts = {
        "divergent": chains.divergent,
        "largest_r_hat": float(table["r_hat"].max()),
        "least_effective": float(table[["ess_bulk", "ess_tail"]].min(axis=None)),
        "steps_per_draw": float(sites["steps"].mean()),
    }
    chains = replace(chains, table=table)
    return Fitted(estimates, sample, chains.reached, facts, year_sds=sds, chains=chains)


def prior_overlap(draws: Floats, limits: tuple[float, float]) -> float:
    """The area that the posterior's density shares with its uniform prior's."""
    # Rice's rule, over the posterior's own range, so that a narrow one is still resolved.
    counts, edges = np.histogram(draws, "rice")
    return float(np.minimum(counts / draws.size, np.diff(edges) / (limits[1] - limits[0])).sum())


def _sds(form: Form) -> dict[str, int]:
    """The places of the SDs that the study can show."""
    harvest, background, ladder = YEAR_SDS
    shown = {background: 1, ladder if form.dam else f"{DETECTION}.year_sd": 2}
    return {harvest: 0, **shown, "reporting.step_sd": 3} if form.reports else shown
