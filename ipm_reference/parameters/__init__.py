"""What the model is: typed tables, published values and their sources. No formulas."""

from ipm_reference.parameters.density import References
from ipm_reference.parameters.errors import InputError, nearest
from ipm_reference.parameters.keys import Key, Source, key
from ipm_reference.parameters.model import Parameters
from ipm_reference.parameters.stages import ORIGINS, REACHES, STAGES, Origin
from ipm_reference.parameters.table import Table
from ipm_reference.parameters.variation import RATES, Environment

__all__ = [
    "ORIGINS",
    "RATES",
    "REACHES",
    "STAGES",
    "Environment",
    "InputError",
    "Key",
    "Origin",
    "Parameters",
    "References",
    "Source",
    "Table",
    "key",
    "nearest",
]
