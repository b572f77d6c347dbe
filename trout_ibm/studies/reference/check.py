"""The equilibrium's advice, tried on the IBM in good and bad years."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ipm_reference.parameters.management import GOAL
from ipm_reference.reference_points import INTENSITY, RIVER_SHARE
from trout_ibm.studies.estimates import Estimate
from trout_ibm.studies.indicators import Indicator, chosen, late_catch
from trout_ibm.studies.solve.calculation import Question, on_ibm
from trout_ibm.studies.study import Study
from trout_ibm.studies.variants import samples
from trout_ibm.trout.keys.scenario import TroutScenario

COLUMNS = ["result", *Estimate._fields, "status"]
_ENDED = {
    **{f"stocking.{kind}": 0 for kind in ("smolts", "eggs", "fry", "parr")},
    "harvest.effort_response": 0,
}


def at_msy(scenario: TroutScenario) -> dict[str, Indicator]:
    """What the run at the MSY rate is asked. The risk is that of the last threshold."""
    last, kilograms = scenario.risk.thresholds[-1], late_catch(scenario)
    names = {
        "risk": f"risk_{last.measure}_below_{last.below:.15g}",
        "yield": kilograms.replace("_kg", ""),
        "yield_kg": kilograms,
    }
    return dict(zip(names, chosen(names.values(), scenario), strict=True))


class Check:
    """The scenario's own start and future, under the management that the points assume."""

    def __init__(
        self, scenario: TroutScenario, lever: str, points: Mapping[str, float], risk: float
    ) -> None:
        self._wanted, plain = at_msy(scenario), _unmanaged(scenario, lever)
        self._at_msy = plain.replace({f"{lever}.always": points["msy_harvest"]})
        if lever == RIVER_SHARE:
            # Each stream's goal is its share of the spawners at MSY.
            shares = {
                f"stream.{reach}.factor.{GOAL}": points[f"msy_spawners_{reach}"]
                / points["msy_spawners"]
                for reach in (scenario.states.reaches if scenario.stream else ())
            }
            goal, guarded = GOAL, plain.replace({f"{lever}.always": 0, GOAL: 1} | shares)
        else:  # no run is forecast, so the fishery closes when the spawners are too few
            rule = {"measure": "spawners", "below": 1, "harvest": {"intensity": 0}}
            goal, guarded = "rule[1].below", self._at_msy.replace({"rule": [rule]})
        most = 1000 if lever == INTENSITY else 0.999
        hardest = min(points["crash_harvest"], 2 * points["msy_harvest"], most)
        ranges = {
            "highest_harvest": (self._at_msy, lever, hardest),
            "lowest_goal": (guarded, goal, points["unfished_spawners"]),
        }
        target = {self._wanted["risk"].name: risk}
        self.questions = {
            name: Question.of(of, {key: (0, float(f"{end:.3g}"))}, target)
            for name, (of, key, end) in ranges.items()
        }

    def run(self, study: Study) -> pd.DataFrame:
        found = samples(self._at_msy, study.simulate(1, self._at_msy), self._wanted.values())
        rows: list[Any] = [(name, *found[one].estimate, "") for name, one in self._wanted.items()]
        for name, question in self.questions.items():
            with study.search(name) as inner:
                solution = on_ibm(question, inner)
            limit = solution.crossings[0][:3] if solution.crossings else [float("nan")] * 3
            rows.append((name, *limit, solution.status))
        return pd.DataFrame(rows, columns=COLUMNS)


def _unmanaged(scenario: TroutScenario, lever: str) -> TroutScenario:
    values: dict[str, Any] = _ENDED | ({} if lever == INTENSITY else {INTENSITY: 1})
    for place in ("", *(stream.prefix for stream in scenario.stream)):
        values |= {f"{place}harvest.quota": "none"}
    values[GOAL] = "none"
    drawn = [key for key in scenario.uncertainty.drawn_keys if key.endswith((lever, *values))]
    fixed = {"uncertainty": scenario.uncertainty.without(drawn), "rule": [], "objective": []}
    lasting = {f"{key}.always": value for key, value in values.items()}
    return scenario.unjudged().replace(fixed).replace(lasting)
