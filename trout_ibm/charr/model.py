"""The charr's functions of a scenario. Compiled code and views load only when needed."""

from trout_ibm.charr.account import CharrAccount
from trout_ibm.charr.scenario import CharrScenario as CharrScenario
from trout_ibm.model import account_of, control_of, simulator_of, view_of
from trout_ibm.report.views import View
from trout_ibm.runs.protocol import Simulator
from trout_ibm.runs.results import Run

account_of.register(CharrScenario, CharrAccount.of)


@simulator_of.register
def simulator(scenario: CharrScenario) -> Simulator:
    from trout_ibm.charr.simulator import CharrSimulator

    return CharrSimulator(scenario)


@view_of.register
def view(scenario: CharrScenario, run: Run) -> View:
    from trout_ibm.charr.view import view

    return view(run)


@control_of.register
def control(scenario: CharrScenario) -> tuple[CharrScenario, int] | None:
    # The stock is still settling after a century, which would pass for an effect of warming.
    return (scenario.replace({"warming.scale": 0}), 50) if scenario.warms else None
