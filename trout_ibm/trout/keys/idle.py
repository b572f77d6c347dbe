"""What a scenario lacks, such as migrants or a dam, and the keys that then have no effect.

Most keys declare when they matter. These are the conditions that no single switch settles.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ipm_reference.parameters.changes import CHANGEABLE
from ipm_reference.parameters.measures import measures_of
from ipm_reference.parameters.model import SMOLTS
from ipm_reference.parameters.paths import FACTORS, in_stream
from ipm_reference.parameters.shifts import BY_AGE
from ipm_reference.parameters.stages import LIFE_STAGES

if TYPE_CHECKING:
    from trout_ibm.trout.keys.scenario import TroutScenario

NO_MIGRANTS = "no fish migrate"
_OF_SMOLTS = ("length_mean_mm", "length_sd_mm", "age", "release_survival", "year_sd")
_SWITCHES = ("dam", "smolting.share", "stocking.smolts", "history.stocking.smolts")
_OF_MIGRANTS = re.compile(
    r"smolt|lake|subadult|resting|straying|river_share|escapement|forecast_|maturation|ladder"
    r"|migrant|^sea$|^adults\.|mitigation"
    r"|^mortality\.(harvest|spawner|dam)|^lengths\.adult_|^hatchery\.(length_|age|release|year_)"
    r"|^discharge\.|persistence\.(harvest|spawner|releases)"
)
_OF_A_DAM = re.compile(r"(^|[._])dam|ladder|_above|_below")
_OF_A_CURVE = re.compile(r"length|width|intercept|slope|trend")
_IN_THE_LAKE = tuple(life.name for life in LIFE_STAGES if life.migrates)
_COUNTS_MIGRANTS = (*_IN_THE_LAKE, "smolts", "smolts_released", "returns")


def has_migrants(p: TroutScenario) -> bool:
    """Whether there can ever be any: from the river, the hatchery or the start."""
    if p.can_be("smolting.share") or any(p.can_be(x, past=p.start.has_history) for x in SMOLTS):
        return True
    return any(stage.startswith(_IN_THE_LAKE) for stage in p.start.stages)


def is_foreign(p: TroutScenario, key: str) -> bool:
    lacking = (_OF_MIGRANTS,) if p.dam else (_OF_MIGRANTS, _OF_A_DAM)
    return not p.migrates and any(one.search(in_stream(key)[1]) for one in lacking)


def keys(p: TroutScenario) -> dict[str, str]:
    idle = p.switched_off()
    may_rest = p.can_be("adults.spawn_next_year", lambda share: share < 1)
    if p.adults.yearly and not (may_rest or "resting" in p.start.stages):
        of_rest = ("mortality.resting.yearly_survival", "adults.spawn_after_rest")
        idle |= dict.fromkeys(of_rest, "adults.spawn_next_year = 1")
    if not p.migrates:
        for name in p.declarations():
            if _OF_MIGRANTS.search(own := in_stream(name)[1]) and not own.startswith(_SWITCHES):
                idle[name] = NO_MIGRANTS
        if not p.can_be("growth.river.trend_mm"):
            idle["trend_year"] = "nothing has a trend"
    if not any(map(p.can_be, SMOLTS)):
        idle = {f"hatchery.{name}": "no smolts are stocked" for name in _OF_SMOLTS} | idle
    for ages in BY_AGE:  # which stand in for a curve of length
        if not p.can_be(ages, lambda chances: not chances):
            of_table = (name for name in CHANGEABLE if name.startswith(ages.partition("by_")[0]))
            idle |= dict.fromkeys(filter(_OF_A_CURVE.search, of_table), f"{ages} is set")
    for one in p.stream:
        for name, why in p.switched_off((*one.values, *one.factors), one.prefix).items():
            idle |= dict.fromkeys((one.prefix + name, one.prefix + FACTORS + name), why)
    return idle


def measures(p: TroutScenario) -> dict[str, str]:
    """Those that are always 0, or that only repeat the measure given beside them."""
    found = {f"{kind}_released": "" for kind in ("eggs", "fry", "parr") if not p.stocks(kind)}
    # A plain river without a dam has always had the measures of one.
    no_dam = not p.dam and (p.stream or p.states.has_residents or not p.migrates)
    empty = {stage.name for stage in p.states.stages if not stage.occurs}
    for name, one in measures_of(p.states).items():
        needs_dam = one.what.startswith("ladder") or name in empty
        if (needs_dam and no_dam) or (one.what in _COUNTS_MIGRANTS and not p.migrates):
            found[name] = ""
        elif no_dam and one.reach and p.states.has_residents and not (p.stream or p.migrates):
            found[name] = one.what
    return found
