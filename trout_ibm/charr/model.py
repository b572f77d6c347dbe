"""The charr's answers to what a study may ask. Compiled code and figures load only when needed."""

from collections.abc import Sequence
from typing import ClassVar, Self

from trout_ibm.charr.account import CharrAccount
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.model import Model
from trout_ibm.report.views import View
from trout_ibm.runs.protocol import Simulator
from trout_ibm.runs.results import Results


class Charr(CharrScenario, Model):
    """A scenario of the Arctic charr model."""

    catch: ClassVar[str] = "yield_kg"

    @property
    def usual_indicators(self) -> Sequence[str]:
        return ("min_total", "final_total", "final_biomass_kg", "final_yield_kg", "mean_yield_kg")

    def simulator(self) -> Simulator:
        from trout_ibm.charr.simulator import CharrSimulator

        return CharrSimulator(self)

    def account(self) -> CharrAccount:
        return CharrAccount(self)

    def control(self) -> Self | None:
        # The stock is still settling after a century, which would pass for an effect of warming.
        return self.replace({"warming.scale": 0}) if self.warms else None

    def view(self, results: Results) -> View:
        from trout_ibm.charr.view import view

        return view(results)
