"""What the model is: typed tables, published values and their sources. No formulas."""

from ipm_reference.parameters.density import References as References
from ipm_reference.parameters.errors import InputError as InputError
from ipm_reference.parameters.errors import nearest as nearest
from ipm_reference.parameters.keys import Key as Key
from ipm_reference.parameters.keys import Source as Source
from ipm_reference.parameters.keys import key as key
from ipm_reference.parameters.model import Parameters as Parameters
from ipm_reference.parameters.stages import ORIGINS as ORIGINS
from ipm_reference.parameters.stages import REACHES as REACHES
from ipm_reference.parameters.stages import STAGES as STAGES
from ipm_reference.parameters.stages import Origin as Origin
from ipm_reference.parameters.table import Table as Table
from ipm_reference.parameters.variation import RATES as RATES
from ipm_reference.parameters.variation import Environment as Environment
