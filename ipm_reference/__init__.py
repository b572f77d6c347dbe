"""The reference integral projection model (IPM) of the Hunder trout.

    import ipm_reference as ipm
    p = ipm.Parameters().replace({"harvest.intensity": 0.5})
    ipm.growth_rate(p)

Every function takes a `Parameters`, whose defaults are the published model. The names that
are imported here are the public interface.
"""

import inspect

from ipm_reference.asymptotics import LifeHistory as LifeHistory
from ipm_reference.asymptotics import StochasticGrowth as StochasticGrowth
from ipm_reference.asymptotics import below_allee_threshold as below_allee_threshold
from ipm_reference.asymptotics import damping_ratio as damping_ratio
from ipm_reference.asymptotics import generation_time as generation_time
from ipm_reference.asymptotics import growth_rate as growth_rate
from ipm_reference.asymptotics import growth_rates as growth_rates
from ipm_reference.asymptotics import life_history as life_history
from ipm_reference.asymptotics import net_reproductive_rate as net_reproductive_rate
from ipm_reference.asymptotics import reproductive_values as reproductive_values
from ipm_reference.asymptotics import stable_distribution as stable_distribution
from ipm_reference.asymptotics import stochastic_growth_rate as stochastic_growth_rate
from ipm_reference.asymptotics import streams_alone as streams_alone
from ipm_reference.branching import demographic_variance as demographic_variance
from ipm_reference.branching import extinction_curve as extinction_curve
from ipm_reference.branching import replicate_variance as replicate_variance
from ipm_reference.distribution import Distribution as Distribution
from ipm_reference.environment import draw_environment as draw_environment
from ipm_reference.environment import known_years as known_years
from ipm_reference.environment import years_differ as years_differ
from ipm_reference.equilibria import equilibrium as equilibrium
from ipm_reference.equilibria import historical_equilibrium as historical_equilibrium
from ipm_reference.equilibria import reference_densities as reference_densities
from ipm_reference.kernel import Kernel as Kernel
from ipm_reference.life.density import active_feedbacks as active_feedbacks
from ipm_reference.mesh import Mesh as Mesh
from ipm_reference.one_fish import Fates as Fates
from ipm_reference.one_fish import one_step as one_step
from ipm_reference.parameters import Parameters as Parameters
from ipm_reference.parameters.measures import MEASURES as MEASURES
from ipm_reference.projection import Projection as Projection
from ipm_reference.projection import project as project
from ipm_reference.sensitivity import HAZARDS as HAZARDS
from ipm_reference.sensitivity import Sensitivities as Sensitivities
from ipm_reference.sensitivity import equilibrium_sensitivities as equilibrium_sensitivities
from ipm_reference.sensitivity import growth_rate_sensitivities as growth_rate_sensitivities

__all__ = [name for name, x in vars().items() if name[0] != "_" and not inspect.ismodule(x)]
