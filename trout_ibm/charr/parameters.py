"""The charr's biology and fishery. Lengths are in centimetres.

The paper's table of parameters was not available, so only the values marked as given are the
authors'. Those marked as fitted come from calibration/fit_charr.py.
"""

from ipm_reference.parameters import InputError, Source, Table, key
from ipm_reference.parameters.keys import Kind, Plausible, on

GIVEN = Source("given", "Smalås et al. 2020")
FITTED = Source("fitted", "to results printed by Smalås et al. 2020; not their value")
ASSUMED = Source("assumed", "Smalås et al. 2020 print no value")
_PAULY = Source("assumed", "0.18 is from Pauly's equation and the inputs of Smalås et al. 2020")


def _up_to(times: float, least: float = 1) -> Plausible:
    """A length beside the asymptote. Each ceiling is below the same length in millimetres."""
    return Plausible(least, lambda get: times * get("growth.max_length_cm"))


def _at_40_cm(table: str, least: float, most: float) -> Plausible:
    return Plausible(
        lambda get: least / 40 ** get(f"{table}.exponent"),
        lambda get: most / 40 ** get(f"{table}.exponent"),
    )


_RATE = Kind(unit="1/year", ge=0, le=100, plausible=Plausible(high=5, also=100))
_LENGTH, _NETS = Kind(unit="cm", source=FITTED, ge=0.1, le=500), on("fishing.mortality")
_SELECTED = Kind(_LENGTH, ge=0, plausible=_up_to(1.5), when=_NETS)
_NORM = Kind(_LENGTH, ge=0.001, le=1000, plausible=_up_to(1 / 3, least=0))
_KMAX = Kind(_RATE, source=GIVEN, le=10, plausible=Plausible(0.01, 3))
_CELSIUS = Kind(unit="°C", source=GIVEN, ge=-5, le=40)
_WARM = Kind(_CELSIUS, plausible=Plausible(high=32))
_EGGS = Kind(unit="eggs", ge=0, le=1e6, plausible=_at_40_cm("fecundity", 20, 15_000))


class Start(Table):
    """The fish of the first census. They have grown and matured in the first year's water."""

    fish: int = key(3000, "Fish at the start", "fish", GIVEN, ge=0, le=10**8)
    oldest_age: int = key(
        10, "Oldest starting age; all up to it are equally likely", "years", ASSUMED, ge=0, le=100
    )


class Mortality(Table):
    """Natural mortality: rate · (length / reference_length_cm) ^ -exponent."""

    rate: float = _RATE(0.18, "Natural mortality; Mr, at Lr", _PAULY)
    reference_length_cm: float = _LENGTH(
        9.13, "Reference length of mortality; Lr", plausible=_up_to(1)
    )
    exponent: float = key(0.776, "Fall of mortality with length; c", "", FITTED, ge=0, le=5)


class Fishing(Table):
    """Gillnets: unselective + mortality / (1 + exp(-steepness · (length - half_length_cm)))."""

    mortality: float = _RATE(0.0, "Fishing mortality; F1, of large fish")
    unselective: float = _RATE(0.0, "Fishing mortality at any length; F0", ASSUMED)
    steepness: float = key(
        0.963, "Sharpness of the nets' selection; F2", "1/cm", FITTED, gt=0, le=100, when=_NETS
    )
    half_length_cm: float = _SELECTED(25.1, "Length that the nets half select; F3")


class Maturation(Table):
    """The reaction norm: half of the immature mature at intercept_cm + slope · age."""

    intercept_cm: float = _NORM(42.9, "Intercept of maturation; i", ge=-1000, plausible=_up_to(3))
    slope: float = key(-3.42, "Slope of maturation with age; s", "cm/year", FITTED, ge=-100, le=100)
    width_cm: float = _NORM(2.4, "Width of the maturation norm; d")


class Growth(Table):
    """Von Bertalanffy growth, at a rate that follows each day's temperature."""

    max_length_cm: float = key(
        50.0, "Asymptotic length; Linf", "cm", GIVEN, gt=0, le=500, plausible=Plausible(5, 120)
    )
    max_rate: float = _KMAX(0.35, "Growth rate at the best temperature; the mean Kmax")
    rate_cv: float = key(
        0.15, "CV of growth among fish; of Kmax, for life", "", ASSUMED, ge=0, le=1
    )
    min_celsius: float = _CELSIUS(1.0, "Lowest temperature for growth; Tmin")
    optimum_celsius: float = _WARM(14.1, "Best temperature for growth; Topt")
    max_celsius: float = _WARM(20.0, "Highest temperature for growth; Tmax")
    birth_length_cm: float = _LENGTH(
        2.0, "Mean length at age 0", ASSUMED, plausible=Plausible(0.5, 10)
    )
    birth_length_sd_cm: float = key(0.2, "SD of length at age 0", "cm", ASSUMED, ge=0, le=100)

    def _check(self) -> None:
        for lower, higher in (
            ("min_celsius", "optimum_celsius"),
            ("optimum_celsius", "max_celsius"),
            ("birth_length_cm", "max_length_cm"),
            ("birth_length_sd_cm", "birth_length_cm"),
        ):
            if (low := self.get(lower)) >= (high := self.get(higher)):
                raise InputError(f"{lower} = {low:g} must be below {higher} = {high:g}.")


class Weight(Table):
    """Grams: coefficient · length ^ exponent."""

    coefficient: float = key(
        0.01, "Weight at 1 cm", "g", ASSUMED, gt=0, le=100, plausible=_at_40_cm("weight", 200, 2000)
    )
    exponent: float = key(3.0, "Power of length in weight", "", ASSUMED, ge=0, le=5)


class Fecundity(Table):
    """Eggs of a mature female: coefficient · length ^ exponent."""

    coefficient: float = _EGGS(0.15, "Eggs at 1 cm; fr", ASSUMED)
    exponent: float = key(2.4, "Power of length in fecundity; b", "", ASSUMED, ge=0, le=5)
    female_share: float = key(0.5, "Female share of the recruits", "", ASSUMED, ge=0, le=1)


class Recruitment(Table):
    """Beverton-Holt: max_recruits · eggs / (eggs + half_saturation · max_recruits)."""

    max_recruits: float = key(
        1000.0, "Most recruits a year; Rmax, which scales the stock", "fish", ASSUMED, gt=0, le=1e12
    )
    half_saturation: float = key(
        38.7, "Eggs for half of the most recruits; as a multiple of Rmax", "", FITTED, gt=0, le=1e12
    )


class Parameters(Table):
    """All that the compiled year reads."""

    start: Start = key(Start(), "The starting ages")
    fishing: Fishing = Fishing()
    mortality: Mortality = key(Mortality(), "Natural mortality")
    maturation: Maturation = Maturation()
    growth: Growth = Growth()
    weight: Weight = Weight()
    fecundity: Fecundity = Fecundity()
    recruitment: Recruitment = Recruitment()
