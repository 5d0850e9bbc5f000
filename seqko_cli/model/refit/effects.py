# SHIM
from seqko_cli.model.effects import main_effects as main_effects
