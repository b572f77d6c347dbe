"""The keys that can have no effect in a scenario, whatever their values."""

from collections.abc import Collection, Iterator
from typing import Any

from ipm_reference.parameters import REACHES, Parameters
from trout_ibm.scenario.writing import spell

# A switch, the values that turn it off, and the keys and tables that then do nothing.
_SWITCHES: tuple[tuple[str, tuple[Any, ...], tuple[str, ...]], ...] = (
    ("start.state", ("equilibrium", "file", "fitted"), ("start.females",)),
    ("start.state", ("equilibrium", "stable"), ("start.read_from",)),
    (
        "density.early.form",
        ("none", "beverton-holt", "ricker"),
        (
            *("density.early.strength", "density.early.max_survival"),
            *("density.reference.spawners_above", "density.reference.spawners_below"),
        ),
    ),
    (
        "density.early.form",
        ("none", "proportional"),
        ("density.early.capacity", "density.early.capacity_above", "density.early.capacity_below"),
    ),
    (
        "density.juvenile.form",
        ("none",),
        (
            *("density.juvenile.strength", "density.juvenile.max_survival"),
            *("density.reference.juveniles_above", "density.reference.juveniles_below"),
        ),
    ),
    (
        "variation.year_effects",
        (False,),
        (
            *("variation.early_mortality_sd", "variation.juvenile_mortality_sd"),
            *("variation.autocorrelation", "variation.correlations", "variation.persistence"),
            *("hatchery.year_sd", "mortality.subadult.year_sd", "variation.stated_as"),
        ),
    ),
    (
        "adults.cycle",
        ("two-year",),
        (
            *("adults.spawn_next_year", "adults.spawn_after_rest"),
            *("mortality.spawner", "mortality.resting"),
            *("mortality.spawner_above.yearly_survival", "mortality.spawner_below.yearly_survival"),
        ),
    ),
    (
        "adults.cycle",
        ("yearly",),
        (
            *("mortality.spawner_above.hazard_wild", "mortality.spawner_above.hazard_stocked"),
            *("mortality.spawner_below.hazard_wild", "mortality.spawner_below.hazard_stocked"),
        ),
    ),
    (
        "dam",
        (False,),
        (
            *("ladder", "mortality.dam", "mortality.spawner_above"),
            *("mitigation.smolt_dam_mortality", "mitigation.spawner_dam_mortality"),
        ),
    ),
    ("genetics.enabled", (False,), ("genetics", "broodstock")),
    ("genetics.enabled", (True,), ("recruitment.mate_finding",)),
    ("genetics.lethal_equivalents", (0,), ("genetics.harmful_loci", "genetics.harm")),
    ("broodstock.females", (0,), ("broodstock.wild_share", "broodstock.egg_to_smolt")),
    *(
        (f"genetics.{trait}.heritability", (0,), (f"genetics.{trait}",))
        for trait in ("growth", "maturation", "domestication")
    ),
    ("growth.river.trend_mm", (0,), ("growth.river.trend_start",)),
    ("smolting.slope_trend", (0,), ("smolting.trend_mean", "smolting.trend_sd")),
    ("maturation.trend", (0,), ("maturation.trend_mean", "maturation.trend_sd")),
    ("fecundity.eggs", (None,), ("fecundity.at_length_mm",)),
    *(
        (f"{table}.slope", (0,), (f"{table}.length_mm", f"{table}.scale_mm"))
        for table in ("mortality.juvenile", "mortality.subadult")
    ),
)
# Keys that do nothing while every one of some others is 0.
_WITHOUT = {
    ("growth.river.trend_mm", "smolting.slope_trend", "maturation.trend"): ("trend_year",),
    (
        "dam",
        "mortality.harvest.slope",
        "mortality.harvest.curvature",
        "mortality.spawner_below.slope",
    ): ("lengths.adult_mean_mm", "lengths.adult_sd_mm"),
}


def idle_keys(
    p: Parameters, drawn: tuple[str, ...], years: int, stages: Collection[str]
) -> dict[str, str]:
    """Each with the reason. A switch that is drawn, set by a rule or ever on counts as on.

    `stages` are those of the fish that the scenario lists for its start.
    """
    periods = [p.in_year(-1), *(held for step, held in p.periods() if step < years)]
    moving = {name.partition("].")[2] or name for name in drawn}
    moving.update(*(rule.responses for rule in p.rule))
    moving |= {name.removeprefix("history.") for name in moving}
    moving.update(*(p.rivals(name) for name in tuple(moving)))

    def always(name: str, values: tuple[Any, ...]) -> bool:
        return name not in moving and all(held.get(name) in values for held in periods)

    def reasons() -> Iterator[tuple[tuple[str, ...], str]]:
        for switch, off, names in _SWITCHES:
            if always(switch, off):
                yield names, f"{switch} = {spell(p.get(switch)).removesuffix('.0')}"
        for switches, names in _WITHOUT.items():
            if all(always(switch, (0,)) for switch in switches):
                yield names, f"{' and '.join(switches)} are all off"
        if all(always(f"stocking.smolts_{reach}_dam", (0,)) for reach in REACHES):
            yield ("hatchery",), "nothing is ever stocked"
        if not p.rule:
            yield ("monitoring",), "there is no [[rule]]"
        if p.adults.yearly and always("adults.spawn_next_year", (1,)) and "resting" not in stages:
            yield ("mortality.resting", "adults.spawn_after_rest"), "adults.spawn_next_year = 1"

    idle: dict[str, str] = {}
    everything = [key.name for key in p.walk()]
    for names, why in reasons():
        inside = tuple(f"{name}." for name in names)
        found = (key for key in everything if key in names or key.startswith(inside))
        idle |= {key: why for key in found if not why.startswith(f"{key} =")}  # not the switch
    return idle
