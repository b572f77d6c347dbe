"""How often `validate` fails a correct model.

    python -m benchmarks.validation_false_alarms [--runs 150] [--effort 0.01]

Each run is a whole validation with its own seed. Half go round the built-in trout scenarios, and
half round the awkward ones of the tests. Exits with 1 if too many fail for a rate of 1%.
"""

import argparse
import sys
from itertools import cycle, islice

import numpy as np
from scipy import stats

import trout_ibm
from tests.studies.validate.awkward import AWKWARD, awkward
from trout_ibm.studies.validate import suite
from trout_ibm.trout.keys.scenario import TroutScenario

LEVELS = (1e-2, 1e-3, 1e-4, 1e-5)


def scenarios() -> list[tuple[str, TroutScenario]]:
    loaded = [(name, trout_ibm.load(name)) for name in trout_ibm.scenarios()]
    built_in = cycle((name, one) for name, one in loaded if isinstance(one, TroutScenario))
    return [one for name in AWKWARD for one in (next(built_in), (name, awkward(name)))]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=150)
    parser.add_argument("--effort", type=float, default=0.01)
    parser.add_argument("--years", type=int, default=20)
    options = parser.parse_args()
    failed, nearly, p_values = 0, 0, []
    for seed, (name, scenario) in enumerate(islice(cycle(scenarios()), options.runs), 1000):
        changed = scenario.replace({"seed": seed, "years": options.years})
        lab = suite.prepare(changed, effort=options.effort, threads=1)
        verdicts = []
        for check in suite.checks_of(lab):
            verdict, table = suite.judge(check, lab)
            verdicts.append(verdict)
            p_values += list(
                table["p_value"][table["verdict"].isin([suite.AGREES, suite.DISAGREES])]
            )
        failed += any(one.verdict == suite.DISAGREES for one in verdicts)
        nearly += any(one.p_value < 0.1 for one in verdicts)
        for one in verdicts:
            if one.p_value < 0.1:
                print(f"{name}, seed {seed}: {one.check}, {one.quantity}, p = {one.p_value:.2g}")
        sys.stdout.flush()
    low, high = stats.binomtest(failed, options.runs).proportion_ci()
    print(f"{failed} of {options.runs} runs failed (95% interval {low:.1%}-{high:.1%}).")
    print(f"{nearly} would have failed at an error rate of 10%.")
    for level in LEVELS:
        below, n = np.sum(np.array(p_values) < level), len(p_values)
        print(f"p < {level:g}: {below} of {n:,} tests, where at most {level * n:.1f} are expected")
    return int(low > suite.FALSE_ALARMS)


if __name__ == "__main__":
    sys.exit(main())
