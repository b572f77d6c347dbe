"""The trout's functions of a scenario. Compiled code and views load only when needed."""

from trout_ibm.model import account_of, bill_of, simulator_of, view_of
from trout_ibm.report.views import View
from trout_ibm.runs.protocol import Simulator
from trout_ibm.runs.results import Run
from trout_ibm.trout.keys.scenario import TroutScenario as TroutScenario
from trout_ibm.trout.prices import bill
from trout_ibm.trout.report.account import TroutAccount

account_of.register(TroutScenario, TroutAccount)
bill_of.register(TroutScenario, bill)


@simulator_of.register
def simulator(scenario: TroutScenario) -> Simulator:
    if scenario.genetics.enabled:
        from trout_ibm.trout.genetics.simulator import GeneticSimulator

        return GeneticSimulator(scenario)
    from trout_ibm.trout.simulator import TroutSimulator

    return TroutSimulator(scenario)


@view_of.register
def view(scenario: TroutScenario, run: Run) -> View:
    from trout_ibm.trout.report.view import RunView

    return RunView(scenario, run).view()
