"""The deterministic answer for a scenario."""

from pathlib import Path
from typing import Any

import pandas as pd

from ipm_reference.parameters import ORIGINS
from trout_ibm.catalogue import ScenarioLike, as_kind
from trout_ibm.report.answer import Answer
from trout_ibm.report.text import for_json
from trout_ibm.report.views import View
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.runs.simulate import save_scenario
from trout_ibm.studies.ipm.calculation import Analysis
from trout_ibm.studies.ipm.view import view
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.outlook import Outlook

_TABLES = ("stages", "lengths", "ages", "hazards", "projection")
_OVER_DRAWS = ("draws", "equilibria", "projection_range")


class IpmResult(Analysis, Answer):
    """The IPM's results. Printing it gives a summary, and the tables are pandas data frames."""

    _kind = "ipm"
    scenario: TroutScenario  #: The scenario that was analysed.

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self.scenario = saved_scenario(folder, {"trout": TroutScenario})
        saved = filter(folder.has, (*_TABLES, *_OVER_DRAWS, "streams"))
        vars(self).update({name: folder.table(name) for name in saved})
        if folder.has("projection") and not folder.has("draws"):  # it was saved without draws
            vars(self)["draws"] = pd.DataFrame()

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, as `--json` prints it. What does not exist is None."""
        hazards, fish = self.hazards.set_index("hazard"), self.equilibrium
        growth, names = self.stochastic_growth, self.scenario.states.in_files
        counts = None if fish is None else pd.DataFrame(fish.counts, ORIGINS, names)[self._stages]
        said = self._view
        summary = {
            "scenario": self.scenario.name,
            "lambda": self.growth_rate,
            "r0": self.r0,
            **self._over_draws(),
            "below_allee_threshold": Outlook(self.scenario).below_allee_threshold(),
            "generation_time": self.generation_time,
            "damping_ratio": self.damping_ratio,
            "demographic_variance": self.demographic_variance,
            "stochastic_lambda": growth
            and {"lambda": growth.rate, "interval": list(growth.interval), **growth._asdict()},
            "life_history": {
                name: value
                for name, value in self.life_history._asdict().items()
                if name not in self.ages and not self.scenario.is_foreign(name)
            },
            "stable_stages": self.stages.set_index("stage").stable_share.to_dict(),
            "reproductive_values": self.stages.set_index("stage").reproductive_value.to_dict(),
            "equilibrium": counts if counts is None else counts.sum().to_dict(),
            "equilibrium_by_origin": counts if counts is None else counts.to_dict("index"),
        }
        if self.scenario.stream:
            summary["streams"] = self.streams.set_index("stream").to_dict("index")
        for kind, plural in (("sensitivity", "sensitivities"), ("elasticity", "elasticities")):
            summary[plural] = hazards[f"lambda_{kind}"].to_dict()
            by_origin = {o: hazards.get(f"equilibrium_{o}_{kind}") for o in ORIGINS}
            known = {o: column.to_dict() for o, column in by_origin.items() if column is not None}
            summary[f"equilibrium_{plural}"] = known or None
        return for_json(summary | {"notes": [*said.caveats, *said.notes, *said.remarks]})

    def _over_draws(self) -> dict[str, Any]:
        if self.draws.empty:
            return dict.fromkeys(("lower", "upper", "chance", "draws"))
        rate, r0 = (self._spread(name).estimate for name in ("lambda", "r0"))
        settled = self._equilibrium_range
        return {
            "lower": rate.lower,
            "upper": rate.upper,
            "chance": self.chance,
            "draws": len(self.draws),
            "r0_lower": r0.lower,
            "r0_upper": r0.upper,
            "central_lambda": self.central_growth_rate,
            "central_r0": self.central_r0,
            "equilibrium_over_draws": {name: one._asdict() for name, one in settled.items()},
        }

    def save(self, out: str | Path, *, overwrite: bool = False) -> None:
        """Write the scenario, the report, and each of the tables."""
        Folder.check_free(out, overwrite=overwrite, inputs=self._folder.inputs)
        tables = {name: getattr(self, name) for name in _TABLES}
        tables |= {name: getattr(self, name) for name in _OVER_DRAWS if len(self.draws)}
        tables |= {"streams": self.streams} if self.scenario.stream else {}
        with Folder.claim(out, "ipm", overwrite=overwrite, inputs=self._folder.inputs) as folder:
            save_scenario(self.scenario, folder)
            folder.keep(tables)
        self._folder = folder
        self._write_report()

    def _describe(self) -> View:
        return view(self)


def ipm(scenario: ScenarioLike = "hunder") -> IpmResult:
    """Analyse a trout `scenario` with the integral projection model."""
    trout = as_kind(scenario, TroutScenario)
    with Folder.claim(None, "ipm", inputs=trout.inputs) as folder:
        save_scenario(trout, folder)
    result = IpmResult(folder)
    _ = result.equilibrium  # which refuses density dependence that has no reference
    return result
