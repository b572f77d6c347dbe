"""What people decide: stocking, harvest rules and mitigation, now and before."""

from ipm_reference.parameters.biology import CHANCE, OF_ADULTS, RESIDENTS
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import OF_TODAY, SHARE, Kind, Plausible, key, on
from ipm_reference.parameters.sources import NO_DATA, RELEASES
from ipm_reference.parameters.table import Table

GOAL = "harvest.escapement_goal"
MOST_OF_A_RUN = 0.99  # that fishers can take under a goal, where no river_share says
_MULTIPLIER = Kind(unit=OF_TODAY, ge=0, le=1000, plausible=Plausible(high=20, also=1000))
_SHARE, _CAUGHT = Kind(CHANCE, unit=SHARE), Kind(unit=SHARE, ge=0, lt=1)


def _smolts(where: str = "") -> Kind:
    says = {0: f"no stocking{where}", ...: f"{{}} smolts a year stocked{where}"}
    return Kind(unit="smolts/year", ge=0, le=1e9, says=says)


def _young(young: str) -> Kind:
    says = {0: f"no {young} stocked", ...: f"{{}} {young} a year stocked"}
    return Kind(unit=f"{young}/year", ge=0, le=1e10, says=says)


def _limit(end: str, side: str) -> Kind:
    says = {None: f"no {end} length", ...: f"fish {side} {{}} released"}
    return Kind(unit="mm", plausible=OF_ADULTS, says=says)


_ABOVE, _BELOW = _smolts(" above the dam"), _smolts(" below the dam")


class Stocking(Table):
    """Fish released a year, of both sexes. They stay `stocked` for life."""

    smolts: float | None = key(None, "Stocking; all below any dam. Sets the two below", **_smolts())
    smolts_above_dam: float = _ABOVE(11908.84, "Stocking above the dam", RELEASES)
    smolts_below_dam: float = _BELOW(15110.59, "Stocking below the dam", RELEASES)
    eggs: float = key(0.0, "Stocking of eggs; they compete with wild ones", **_young("eggs"))
    fry: float = key(0.0, "Stocking of fry; they compete with wild ones", **_young("fry"))
    parr: float = key(0.0, "Stocking of parr; at age 1, after that competition", **_young("parr"))
    young_above_dam: float = _SHARE(
        0.0,
        "Share of stocked eggs, fry and parr above the dam",
        when=on("dam"),
        says={...: "{} of the young stocked above the dam"},
    )

    @property
    def young(self) -> dict[str, float]:
        """The eggs, fry and parr that are stocked at all."""
        return {kind: number for kind in ("eggs", "fry", "parr") if (number := self.get(kind))}


_MINIMUM, _MAXIMUM = _limit("minimum", "under"), _limit("maximum", "over")


class Harvest(Table):
    """The fishery's rules. The size limits themselves are legal."""

    intensity: float = _MULTIPLIER(
        1.0,
        "Harvest intensity; multiplies the harvest hazard",
        says={0: "no fishing", 1: "today's fishing pressure", ...: "fishing pressure at {}"},
    )
    river_share: float = _CAUGHT(
        0.0,
        "Share of the run caught; of legal fish before they spawn, at intensity 1",
        says={...: "{} of the run caught"},
    )
    resident_share: float = _CAUGHT(
        0.0,
        "Share of residents caught; of legal ones a year, by fishing alone at intensity 1",
        link="share",
        when=RESIDENTS,
        says={...: "{} of residents caught"},
    )
    min_length_mm: float | None = _MINIMUM(None, "Minimum legal length", ge=0)
    max_length_mm: float | None = _MAXIMUM(None, "Maximum legal length", gt=0)
    protect_until_spawnings: int = key(
        0,
        "Spawnings before a fish may be kept; 1 protects the immature, 2 first-time spawners too",
        "spawnings",
        ge=0,
        le=2,
        says={
            0: "fish may be kept before they have spawned",
            1: "fish released until they have spawned once",
            2: "fish released until they have spawned twice",
        },
    )
    protect_wild: bool = key(
        False,
        "Release of wild fish; only stocked (fin-clipped) ones may be kept",
        says={True: "wild fish released", False: "wild fish may be kept"},
    )
    release_mortality: float = _SHARE(
        0.0,
        "Mortality after release; the share of the harvest hazard that protected fish still bear",
        NO_DATA,
        says={...: "{} of released fish die"},
    )
    quota: float | None = key(
        None,
        "Quota; a ceiling on the expected catch",
        "females/year",
        ge=0,
        says={None: "no quota", ...: "a quota of {} females"},
    )
    escapement_goal: float | None = key(
        None,
        "Escapement goal; of each run, only the forecast surplus is taken, up to any river_share",
        "females",
        ge=0,
        le=1e12,
        says={None: "no escapement goal", ...: "an escapement goal of {} females"},
    )
    forecast_bias: float = key(
        1.0,
        "Bias of the run's forecast; its mean, relative to the true run",
        gt=0,
        le=1000,
        says={...: "the run forecast at {} times its size"},
    )
    effort_response: float = key(
        0.0,
        "Fishers' response to the stock; multiplies the hazard by (large fish / reference) ^ this",
        source=NO_DATA,
        ge=0,
        le=10,
        says={...: "fishing effort follows the number of large fish, to the power {}"},
    )

    @property
    def takes_from_run(self) -> bool:
        return self.river_share > 0 or self.escapement_goal is not None

    def _check(self) -> None:
        low, high = self.min_length_mm, self.max_length_mm
        if low is not None and high is not None and low > high:
            raise InputError(
                f"min_length_mm = {low:g} is above max_length_mm = {high:g}. "
                "Fish may be kept from the minimum up to the maximum."
            )


class Mitigation(Table):
    """Multipliers on the dam's effects; 1 is today's river."""

    smolt_dam_mortality: float = _MULTIPLIER(1.0, "The dam's hazard to smolts", when=on("dam"))
    spawner_dam_mortality: float = key(
        1.0,
        "The dam's extra hazard to small spawners; their length slope above it, where z < 0",
        OF_TODAY,
        ge=0,
        le=10,
        when=on("dam"),
    )
    below_dam_spawner_mortality: float = _MULTIPLIER(
        1.0, "The hazard to spawners below the dam; without fishing"
    )
    ladder_odds: float = key(1.0, "The odds of taking the ladder", OF_TODAY, ge=0, le=1e9)


class History(Table):
    """Management before year 0. It sets the starting population."""

    stocking: Stocking = Stocking()
    harvest: Harvest = Harvest()
    mitigation: Mitigation = Mitigation()
