"""What a comparison has to say. The sentences are in words.jinja."""

from functools import partial
from itertools import combinations

from trout_ibm.report.account import account_of
from trout_ibm.report.assumptions import remarks
from trout_ibm.report.hinge import hinge
from trout_ibm.report.views import Later, View
from trout_ibm.scenario.writing import differences
from trout_ibm.studies.compare import figures, tables
from trout_ibm.studies.compare.calculation import Comparison, given_anyway
from trout_ibm.studies.compare.ranking import Ranking
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.variants import Variant, worth_showing
from trout_ibm.studies.view import fades, hinge_at, pooled, words_of

_MOST_PAIRS = 6


def view(comparison: Comparison) -> View:
    first, options, ranking = comparison.scenario, comparison.options, Ranking(comparison)
    scenarios, risks = [one.scenario for one in options], ranking.risks[: figures.MOST_PANELS]
    aims, anyway = [aim.indicator for aim in comparison.objectives], given_anyway(scenarios)
    asked = [one for one in comparison.indicators if one.name not in anyway]
    criteria = [*(aims or [ranking.gain, *risks]), *asked]
    choices = {one: comparison.choices[one] for one in criteria if one in comparison.choices}
    catch = [first.catch] if ranking.catches else []
    wholes = (Indicator.named(f"mean_{name}", first) for name in catch)
    pairs = list(combinations(dict.fromkeys(aims), 2))
    say = words_of(
        "compare",
        first,
        on_ibm=True,
        options=options,
        objectives=comparison.objectives,
        ranking=ranking,
        fading=[one for whole in wholes for one in options if fades(one, whole, ranking.gain)],
        own_warnings=pooled(options, partial(_warnings, comparison)),
        prices=pooled(options, lambda option: account_of(option.scenario).say("prices")),
        asked=asked,
        in_doubt=sorted(choices.items(), key=lambda item: item[1].chances.max()),
        pairs=(len(pairs[:_MOST_PAIRS]), len(pairs)),
    )
    through_time, fish = partial(figures.through_time, comparison), ["total", first.stock, "large"]
    trade_offs = partial(figures.trade_offs, comparison)
    charts = {
        "plans": partial(through_time, [first.stock, *catch], levels=True),
        "trade-offs": pairs and partial(trade_offs, pairs[:_MOST_PAIRS]),
        "risk-and-catch": risks and partial(trade_offs, [(ranking.gain, one) for one in risks]),
        "risk": risks and partial(figures.risk_curves, comparison, risks),
        "population": partial(through_time, [*fish, "biomass_kg"], levels=False),
    }
    shown = [x for x in comparison.indicators if x in criteria or worth_showing(options, x)]
    if ranking.on.is_chance:
        doubt = hinge_at(ranking.best, ranking.on, "that chance", None)
    else:
        spell = partial(say, "amount", ranking.on)
        doubt = hinge(first, say("lead"), ranking.leads, ranking.best.run.replicates, spell)
    return say.view(
        hinge=doubt,
        tables=list(tables.main(comparison, ranking, say)),
        more_tables=Later(partial(tables.more, comparison, choices, shown, say)),
        remarks=say.each("attributed", pooled(options, lambda x: remarks(x.scenario)), options),
        charts=[say.chart(name, panels) for name, panels in charts.items() if callable(panels)],
        scenarios=scenarios,
    )


def _warnings(comparison: Comparison, option: Variant) -> list[str]:
    scenario, account = option.scenario, account_of(option.scenario)
    keys = (key.name for key in differences(scenario, comparison.scenario))
    caveats = (account.said("caveat", key) for key in keys if not key.startswith(scenario.planned))
    return [*option.warnings, *filter(None, caveats)]
