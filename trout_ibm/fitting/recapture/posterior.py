"""What the chains say, and whether to believe them."""

import numpy as np
import pandas as pd
from scipy.special import expit

from ipm_reference.parameters.links import from_link
from trout_ibm.fitting import convergence
from trout_ibm.fitting.recapture.design import CHANCES, DETECTION, Design
from trout_ibm.fitting.recapture.fitted import INTERVAL, YEAR_SDS, Fitted, Sample, estimates_table
from trout_ibm.fitting.recapture.lengths import Floats

SDS = (0.0, 5.0)  # the range of their uniform prior
MOST_OVERLAP = 0.35  # as in Nater et al. 2020


def summarise(chains: dict[str, Floats], design: Design) -> Fitted:
    """Summarise the model's sites, each [chain, draw, ...]."""
    pooled = {name: np.concatenate(site) for name, site in chains.items()}
    parts = [pooled[name] for name in ("values", "reporting", "year_effects")]
    sample = Sample(*parts, pooled["sds"][:, :-1])  # type: ignore[call-arg]
    diagnostics = _diagnose(chains, design)
    overlap = dict(zip(diagnostics["parameter"], diagnostics["prior_overlap"], strict=True))
    names = np.array([one.name for one in design.coefficients])
    rests_on = {key.name: names[key.weights != 0].tolist() for key in design.scenario_keys()}

    def row(name: str, draws: Floats) -> tuple[str, float, float, float, float, bool]:
        estimate, lower, upper = np.quantile(draws, (0.5, *INTERVAL))
        informed = all(overlap[one] <= MOST_OVERLAP for one in rests_on.get(name, [name]))
        return name, estimate, lower, upper, float(np.std(draws, ddof=1)), informed

    divergent = int(chains["diverging"].sum())
    return Fitted(
        estimates=estimates_table(row(*column) for column in sample.by_key(design).items()),
        origin_effects=estimates_table(
            row(name, from_link(sample.coefficients @ weights, link))
            for name, weights, link in design.origin_effects()
        ),
        central=Sample(*(np.median(x, axis=0, keepdims=True) for x in vars(sample).values())),
        sample=sample,
        converged=not convergence.faults(diagnostics),
        warnings=convergence.cautions(diagnostics, divergent, len(sample)),
        facts={
            "divergent": divergent,
            "largest_r_hat": float(diagnostics["r_hat"].max()),
            "least_effective": float(diagnostics[["ess_bulk", "ess_tail"]].min(axis=None)),
            "steps_per_draw": float(chains["steps"].mean()),
        },
        diagnostics=diagnostics,
    )


def prior_overlap(draws: Floats, limits: tuple[float, float]) -> float:
    """The area that the posterior's density shares with its uniform prior's."""
    # Rice's rule, over the posterior's own range, so that a narrow one is still resolved.
    counts, edges = np.histogram(draws, "rice")
    return float(np.minimum(counts / draws.size, np.diff(edges) / (limits[1] - limits[0])).sum())


def _diagnose(chains: dict[str, Floats], design: Design) -> pd.DataFrame:
    priors = {
        one.name: (chains["coefficients"][..., i], one.limits)
        for i, one in enumerate(design.coefficients)
    }
    form = design.form
    for i, name in enumerate((*YEAR_SDS, "reporting.step_sd")):
        if form.reports or not name.startswith(("mortality.harvest", "reporting")):
            shown = name if form.dam else name.replace("ladder", DETECTION)
            priors[shown] = chains["sds"][..., i], SDS
    if form.reports:
        priors["reporting.first_year"] = expit(chains["reporting"][..., 0]), CHANCES
    diagnostics = convergence.diagnose({name: draws for name, (draws, _) in priors.items()})
    return diagnostics.assign(prior_overlap=[prior_overlap(*each) for each in priors.values()])
