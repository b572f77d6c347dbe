"""The decision: which options are safe, and which of those gives most."""

from functools import cached_property

from trout_ibm.studies.compare.calculation import Comparison, Option, in_the_answer
from trout_ibm.studies.estimates import Array
from trout_ibm.studies.indicators import MET, NOT_MET, SAFE_RISK, UNCLEAR, Target, chosen
from trout_ibm.studies.variants import most_telling, worth_showing


class Ranking:
    """Safe is to meet the objectives, or with none to keep every risk within `SAFE_RISK`."""

    def __init__(self, comparison: Comparison) -> None:
        options, scenario = comparison.options, comparison.scenario
        risks = [one for one in comparison.indicators if one.is_whole_risk]
        aims = comparison.objectives or [Target(one, SAFE_RISK, at_most=True) for one in risks]
        self.verdicts = {option: option.verdict(aims) for option in options}
        limits = [aim for aim in aims if aim.indicator.statistic == "risk"]
        judged = [aim.indicator for aim in limits] or risks
        self.risk = most_telling(options, judged) if judged else None
        self.risks = [one for one in risks if one == self.risk or worth_showing(options, one)]
        self.riskiest = max(options, key=lambda one: one.value(self.risk) if self.risk else 0)
        self.stock, *catches = chosen(in_the_answer(scenario), scenario)
        self.catches = catches if any(worth_showing(options, one) for one in catches) else []
        # What the options are weighed on against their risk.
        self.gain = self.catches[0] if self.catches else self.stock

        def tier(option: Option) -> tuple[int, bool]:
            place = (MET, UNCLEAR, NOT_MET).index(self.verdicts[option])
            return place, option.verdict(limits) == NOT_MET

        def rank(option: Option) -> tuple[float, ...]:
            danger = option.value(self.risk) if self.risk and tier(option)[1] else 0
            return *tier(option), danger, -option.value(self.gain)

        self.best, self.runner_up, *_ = sorted(options, key=rank)
        self.peers = [one for one in options if rank(one)[:-1] == rank(self.best)[:-1]]
        # What sets those two apart, and whom the best one's first years are set against.
        by_risk = tier(self.best)[1] and self.runner_up not in self.peers
        self.on = self.risk if self.risk and by_risk else self.gain
        self.other = self.runner_up if self.best is comparison.baseline else comparison.baseline

    def having(self, verdict: str) -> list[Option]:
        return [option for option, own in self.verdicts.items() if own == verdict]

    @cached_property
    def leads(self) -> Array:
        """By replicate, the best option less the runner-up."""
        return self.best.each(self.on).minus(self.runner_up.each(self.on)).values
