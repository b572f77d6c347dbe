"""How the Hunder fit forecasts years that it has not seen, beside the published model.

    python -m benchmarks.calibrated_hold_out [YEAR ...]

The published model is `hunder` from its equilibrium, with its year effects, and with the same
errors of observation as the fit.
"""

import sys
import warnings

import jax
import numpy as np
import pandas as pd

import trout_ibm
from calibration.fit_hunder import HOME
from trout_ibm.fitting.counts.model.state_space import StateSpace
from trout_ibm.fitting.counts.problem import Options, Problem
from trout_ibm.fitting.counts.report.hindcast import Hindcast
from trout_ibm.fitting.counts.report.scores import score

CHAINS = {"chains": 2, "warmup": 100, "samples": 300}
COUNTS, DRAWS = HOME / "counts.csv", 1000


def published() -> pd.DataFrame:
    """Its hindcast: a "fit" whose one key is as good as known, and that ends at the first count."""
    own = trout_ibm.load(HOME / "priors.toml")
    known = {"key": "mortality.dam.survival", "low": 0.7499, "high": 0.7501}
    values = {"first_year": own.first_year, "years": own.years, "observed": own.observed}
    values |= {"uncertainty.parameter": [known], "fit_lasting_change": False}
    scenario = trout_ibm.load("hunder", values | {"variation.year_effects": True})
    model = StateSpace(Problem.read(scenario, COUNTS, Options(hold_out=own.year_zero + 1)))
    with jax.enable_x64(True):
        points = (rng := np.random.default_rng(1)).normal(size=(DRAWS, len(model.origin)))
        return Hindcast.of(model.process, points, rng).table()


def main(years: list[int]) -> None:
    unfitted = published()
    for year in years:
        with warnings.catch_warnings(action="ignore"):
            fit = trout_ibm.calibrate(
                HOME / "priors.toml", COUNTS, hold_out=year, progress=False, **CHAINS
            )
        later = unfitted[unfitted["year"] > year].groupby("measure")
        theirs = [score(rows, "the published model") for _, rows in later]
        scores = pd.concat([fit.hold_out, pd.DataFrame(theirs, columns=fit.hold_out.columns)])
        print(f"Fitted up to {year}. Converged: {fit.converged}")
        print(scores.sort_values("measure", kind="stable").to_string(index=False))
        print(fit.hindcast.query("year > 2016").round(2).to_string(index=False), flush=True)


if __name__ == "__main__":
    main([int(year) for year in sys.argv[1:]] or [1995, 2005, 2015])
