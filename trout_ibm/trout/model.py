"""The trout's functions of a scenario. Compiled code and views load only when needed."""

from trout_ibm.model import account_of, bill_of, control_of, simulator_of, view_of
from trout_ibm.report.views import View
from trout_ibm.runs.protocol import Simulator
from trout_ibm.runs.results import Result
from trout_ibm.trout.keys.scenario import Census, Lives
from trout_ibm.trout.keys.scenario import TroutScenario as TroutScenario
from trout_ibm.trout.prices import bill
from trout_ibm.trout.report.account import TroutAccount

account_of.register(TroutScenario, TroutAccount.of)
bill_of.register(TroutScenario, bill)


@simulator_of.register
def simulator(scenario: TroutScenario) -> Simulator:
    if scenario.genetics.enabled:
        from trout_ibm.trout.genetics.simulator import GeneticSimulator

        return GeneticSimulator(scenario)
    from trout_ibm.trout.simulator import TroutSimulator

    return TroutSimulator(scenario)


@control_of.register
def control(scenario: TroutScenario) -> tuple[TroutScenario, int] | None:
    """What a hatchery does to the genes shows only against fish that inherit nothing."""
    genes, kinds = scenario.genetics, ("smolts", "eggs", "fry", "parr")
    if not (genes.enabled and genes.inherited and any(map(scenario.stocks, kinds))):
        return None
    unfollowed = {"census": Census(), "lives": Lives()}
    return scenario.replace({"genetics.inherited": False, **unfollowed}), 20


@view_of.register
def view(scenario: TroutScenario, run: Result) -> View:
    from trout_ibm.trout.report.view import RunView

    return RunView(scenario, run).view()
