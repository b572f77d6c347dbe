"""The reference integral projection model (IPM) of the Hunder trout.

Every function takes a `Parameters`, whose defaults are the published model.
"""

from ipm_reference.asymptotics import (
    damping_ratio,
    generation_time,
    growth_rate,
    net_reproductive_rate,
    reproductive_values,
    stable_distribution,
)
from ipm_reference.distribution import MEASURES, Distribution
from ipm_reference.environment import draw_environment
from ipm_reference.equilibria import equilibrium, historical_equilibrium, reference_densities
from ipm_reference.kernel import Kernel
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import Parameters

__all__ = [
    "MEASURES",
    "Distribution",
    "Kernel",
    "Mesh",
    "Parameters",
    "damping_ratio",
    "draw_environment",
    "equilibrium",
    "generation_time",
    "growth_rate",
    "historical_equilibrium",
    "net_reproductive_rate",
    "reference_densities",
    "reproductive_values",
    "stable_distribution",
]
