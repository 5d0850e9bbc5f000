# SHIM
from tests.model.fitting import refit_variables as refit_variables
