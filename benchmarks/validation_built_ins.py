"""`validate` on every built-in trout scenario, at default effort.

    python -m benchmarks.validation_built_ins [SCENARIO...]

Times are CPU seconds on one thread. Exits with 1 if a scenario fails, or if the 95% interval of
λ is wider than ±0.001.
"""

import sys
import time

from threadpoolctl import threadpool_limits

import trout_ibm
from trout_ibm.studies.validate import suite
from trout_ibm.trout.keys.scenario import TroutScenario

RESOLUTION = 0.001


def main() -> int:
    good = True
    trout_ibm.validate("hunder", effort=0.01, progress=False)  # so that no time is the compiler's
    for name in sys.argv[1:] or trout_ibm.scenarios():
        scenario = trout_ibm.load(name)
        if not isinstance(scenario, TroutScenario):
            continue
        started = time.process_time()
        result = trout_ibm.validate(scenario, threads=1, progress=False)
        seconds, checks, found = time.process_time() - started, result.checks, result.comparisons
        print(
            f"{name}: {'passed' if result.passed else 'FAILED'} in {seconds:.0f} s, "
            f"{checks['comparisons'].sum():,} tests, lowest p {checks['p_value'].min():.2g}, "
            f"{(found['verdict'] == suite.UNRESOLVED).sum()} unjudged"
        )
        for row in found[found["quantity"].str.contains("λ")].itertuples():
            margin = 1.96 * row.error
            print(
                f"  {row.quantity}: IPM {row.ipm:.5f}, IBM {row.ibm:.5f} ± {margin:.5f}", flush=True
            )
            good &= row.check != "growth rate" or margin <= RESOLUTION
        good &= result.passed
    return int(not good)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
