# SHIM
from seqko_cli.glm.likelihood import with_intercept as with_intercept
