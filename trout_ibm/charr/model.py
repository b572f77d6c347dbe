"""The charr's functions of a scenario. Compiled code and views load only when needed."""

from typing import Any

from trout_ibm.charr.scenario import CharrScenario as CharrScenario
from trout_ibm.model import account_of, control_of, simulator_of, view_of
from trout_ibm.report.account import Account
from trout_ibm.report.views import View
from trout_ibm.report.words import Words
from trout_ibm.runs.protocol import Simulator
from trout_ibm.runs.results import Result


class CharrAccount(Account):
    scenario: CharrScenario

    def say(self, macro: str, *arguments: Any) -> list[str]:
        words = Words("charr/words.jinja", scenario=self.scenario)
        return words.each(macro, *arguments) if macro in words else []

    def fitted_to(self) -> list[str]:
        return ["to the results that Smalås et al. (2020) print"]


account_of.register(CharrScenario, CharrAccount.of)


@simulator_of.register
def simulator(scenario: CharrScenario) -> Simulator:
    from trout_ibm.charr.simulator import CharrSimulator

    return CharrSimulator(scenario)


@view_of.register
def view(scenario: CharrScenario, run: Result) -> View:
    from trout_ibm.charr.view import view

    return view(run)


@control_of.register
def control(scenario: CharrScenario) -> tuple[CharrScenario, int] | None:
    # The stock is still settling after a century, which would pass for an effect of warming.
    return (scenario.replace({"warming.scale": 0}), 50) if scenario.warms else None
