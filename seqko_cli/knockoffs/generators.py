"""What a generator offers, and the register of them."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from seqko_cli.arrays import Floats
from seqko_cli.dataset import Variable
from seqko_cli.knockoffs.gaussian import GaussianGenerator
from seqko_cli.knockoffs.sequential import SequentialGenerator
from seqko_cli.options import GeneratorName, KnockoffOptions


class Generator(Protocol):
    def draw(
        self, variables: Sequence[Variable], fixed: Sequence[Variable], rng: np.random.Generator
    ) -> Floats:
        """Knockoffs (copy, p, n) of the variables it was fitted on, perhaps imputed afresh."""


Fitter = Callable[
    [Sequence[Variable], Sequence[Variable], KnockoffOptions, np.random.Generator], Generator
]

GENERATORS: dict[GeneratorName, Fitter] = {
    GeneratorName.SEQUENTIAL: SequentialGenerator.fit,
    GeneratorName.GAUSSIAN: GaussianGenerator.fit,
}
