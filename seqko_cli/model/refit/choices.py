# SHIM
from seqko_cli.model.choices import Choices as Choices
