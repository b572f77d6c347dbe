"""Whether wild fish, left to themselves, grow or decline."""

import ipm_reference as ipm
from trout_ibm.model import Draw
from trout_ibm.trout.expected import drawn_start
from trout_ibm.trout.risk import widest_bin
from trout_ibm.trout.scenario import TroutScenario
from trout_ibm.trout.start import on_wide_bins

# Bins this wide move stochastic λ by far less than its standard error, and save most of its time.
_BIN_MM = 5.0
MANY_YEARS, _FEW_YEARS = 3000, 400


def stochastic_growth(p: TroutScenario, *, quick: bool = False) -> ipm.StochasticGrowth | None:
    """None if all years are alike. If `quick`, a few years serve where they are clear of 1."""
    if not ipm.years_differ(p.in_year(0).replace({"discharge.trend": 0.0})):
        return None
    wider = p.replace({"ipm.bin_mm": widest_bin(p, _BIN_MM)})
    if quick:
        growth = ipm.stochastic_growth_rate(wider, years=_FEW_YEARS, seed=p.seed)
        if abs(growth.log_rate) > 4 * growth.standard_error:
            return growth
    return ipm.stochastic_growth_rate(wider, years=MANY_YEARS, seed=p.seed)


def below_allee_threshold(p: TroutScenario, draw: Draw | None = None) -> bool:
    if not p.in_year(0).density.allee.half_spawners:
        return False
    wide = on_wide_bins(p)
    return ipm.below_allee_threshold(wide, drawn_start(wide, draw), burn_in=p.start.burn_in_years)


def course(p: TroutScenario, rate: float, varying: ipm.StochasticGrowth | None) -> str:
    """What wild fish do, as in "decline by 21.6% a year". `rate` is λ in average years."""
    rate = varying.rate if varying else rate
    change = f"by {abs(rate - 1):.1%} a year"
    if varying:
        change += " through good and bad years"
    if below_allee_threshold(p):
        if rate < 1:
            return f"decline {change} at best, and faster as they get fewer"
        return "die out, as they start below their Allee threshold"
    if varying and varying.interval[0] < 1 < varying.interval[1]:
        return "about hold their own through good and bad years"
    density = p.in_year(0).density
    if {density.early.form, density.juvenile.form} != {"none"}:
        change += " at their best density" if density.allee.half_spawners else " when sparse"
    if p.in_year(0).harvest.effort_response:
        change += ", while fishers keep to their usual effort"
    return f"{'decline' if rate < 1 else 'increase'} {change}"


def rates(rate: float, varying: ipm.StochasticGrowth | None) -> str:
    """The numbers behind `course`."""
    if not varying:
        return f"λ = {rate:.4f}"
    low, high = varying.interval
    return (
        f"stochastic λ = {varying.rate:.3f}, 95% interval {low:.3f} to {high:.3f}; "
        f"λ = {rate:.4f} in average years"
    )
