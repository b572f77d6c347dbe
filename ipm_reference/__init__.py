"""The reference integral projection model (IPM) of the Hunder trout.

    import ipm_reference as ipm
    p = ipm.Parameters().replace({"harvest.intensity": 0.5})
    ipm.growth_rate(p)

Every function takes a `Parameters`, whose defaults are the published model. The names in
`__all__` are the public interface.
"""

from ipm_reference.asymptotics import (
    LifeHistory,
    StochasticGrowth,
    below_allee_threshold,
    damping_ratio,
    generation_time,
    growth_rate,
    growth_rates,
    life_history,
    net_reproductive_rate,
    reproductive_values,
    stable_distribution,
    stochastic_growth_rate,
    streams_alone,
)
from ipm_reference.branching import demographic_variance, extinction_curve, replicate_variance
from ipm_reference.distribution import Distribution
from ipm_reference.environment import draw_environment, known_years, years_differ
from ipm_reference.equilibria import equilibrium, historical_equilibrium, reference_densities
from ipm_reference.kernel import Kernel
from ipm_reference.life.density import active_feedbacks
from ipm_reference.mesh import Mesh
from ipm_reference.one_fish import Fates, one_step
from ipm_reference.parameters import Parameters
from ipm_reference.parameters.measures import MEASURES
from ipm_reference.projection import Projection, project
from ipm_reference.sensitivity import (
    HAZARDS,
    Sensitivities,
    equilibrium_sensitivities,
    growth_rate_sensitivities,
)

__all__ = [
    "HAZARDS",
    "MEASURES",
    "Distribution",
    "Fates",
    "Kernel",
    "LifeHistory",
    "Mesh",
    "Parameters",
    "Projection",
    "Sensitivities",
    "StochasticGrowth",
    "active_feedbacks",
    "below_allee_threshold",
    "damping_ratio",
    "demographic_variance",
    "draw_environment",
    "equilibrium",
    "equilibrium_sensitivities",
    "extinction_curve",
    "generation_time",
    "growth_rate",
    "growth_rate_sensitivities",
    "growth_rates",
    "historical_equilibrium",
    "known_years",
    "life_history",
    "net_reproductive_rate",
    "one_step",
    "project",
    "reference_densities",
    "replicate_variance",
    "reproductive_values",
    "stable_distribution",
    "stochastic_growth_rate",
    "streams_alone",
    "years_differ",
]
