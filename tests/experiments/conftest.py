import numpy as np
import pytest

from seqko_cli.options import Transform
from seqko_cli.prepare.encoding import continuous


@pytest.fixture(scope="session")
def variables_of():
    """The columns of x (n, p) as variables, untransformed."""
    return lambda x: [
        continuous(f"x{j}", column, Transform.NONE) for j, column in enumerate(np.transpose(x))
    ]
