"""The bias and the interval coverage of the maximum-likelihood fit, over simulated studies.

    python -m benchmarks.recapture_coverage STUDIES [KEY=VALUE ...]

Each study is a replicate of `hunder` for 50 years, with the keys that are given. It is written to
a file and read again, as a user's would be. Exits with 1 if an interval holds the true value so
seldom that chance cannot explain it.
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from scipy.stats import binom
from threadpoolctl import threadpool_limits

import trout_ibm
from trout_ibm.fitting.recapture import maximum_likelihood
from trout_ibm.fitting.recapture.design import STOCKED
from trout_ibm.fitting.recapture.problem import Options, Problem
from trout_ibm.fitting.work import Work
from trout_ibm.report.text import table
from trout_ibm.scenario.loading import parse_settings
from trout_ibm.trout.keys.scenario import TroutScenario

FALSE_ALARM = 0.01  # over all the keys


def one_study(scenario: TroutScenario, replicate: int, folder: Path) -> pd.DataFrame:
    path = folder / "tags.csv"
    tags = trout_ibm.simulate_tagging(scenario, replicate=replicate, out=path, overwrite=True)
    started = time.process_time()
    problem = Problem.read(path, scenario, Options(draws=2))
    fitted = maximum_likelihood.fit(problem, Work())
    of_keys = [one for one in fitted.estimates if not one.key.startswith(STOCKED)]
    return pd.DataFrame(of_keys).assign(
        marked=tags["MarkNo"].nunique(),
        converged=fitted.converged,
        corrected=problem.corrected_growth is not None,
        seconds=time.process_time() - started,
    )


def summarise(results: pd.DataFrame, scenario: TroutScenario) -> pd.DataFrame:
    true = results["key"].map(scenario.get)
    results = results.assign(
        true=true,
        close=(results["estimate"] / true - 1).abs() <= 0.1,
        covered=true.between(results["lower"], results["upper"]),
    )
    by_key = results.groupby("key", sort=False)
    shares = by_key[["true", "close", "covered", "identified"]].mean()
    return shares.join(by_key["estimate"].agg(["median", "mean", "std"]))


def main(studies: int, settings: list[str]) -> int:
    scenario = trout_ibm.load("hunder", {"years": 50} | parse_settings(settings))
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        results = pd.concat(
            [one_study(scenario, replicate, Path(folder)) for replicate in range(studies)],
            ignore_index=True,
        )
    summary = summarise(results, scenario)
    rows = [
        (
            key,
            *(f"{row[name]:.3f}" for name in ("true", "median", "mean", "std")),
            *(f"{row[name]:.0%}" for name in ("close", "covered", "identified")),
        )
        for key, row in summary.iterrows()
    ]
    header = ("Key", "True", "Median", "Mean", "SD", "Within 10%", "Covered", "Identified")
    print(table(header, rows))
    print(
        f"{studies} studies of {results['marked'].mean():,.0f} marked females on average. "
        f"{results['converged'].mean():.0%} converged, in {results['seconds'].mean():.1f} CPU "
        "seconds each, with two draws. "
        f"Growth was corrected in {results['corrected'].mean():.0%}."
    )
    least = binom.ppf(FALSE_ALARM / len(summary), studies, 0.95) / studies
    return int(summary["covered"].min() < least)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:]))
