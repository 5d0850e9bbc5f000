"""Step 2 of Algorithm 2: from a variable's regression to its law in every row."""

from seqko_cli.data import Floats
from seqko_cli.families.laws import Categorical, Law, Normal, residual_sd
from seqko_cli.knockoffs.predictors import Predictors
from seqko_cli.knockoffs.regressions import StepFit
from seqko_cli.knockoffs.relaxation import Relaxation, relax_continuous, relax_factor, unrelaxed
from seqko_cli.options import KnockoffOptions


class Conditional:
    """`law` is that of X_j given the predictors, by its fitted regression, in each draw.

    The fit's linear predictor η, relaxed unless --no-relax, is the mean μ̂ of a continuous variable
    or the logits of a factor.
    """

    def __init__(
        self, j: int, fit: StepFit, predictors: Predictors, options: KnockoffOptions
    ) -> None:
        self._j = j
        self._fit = fit
        self._predictors = predictors
        self._eta = predictors.linear_predictor(fit.coefficients)[:, None]  # for all copies
        self._relax = self._relaxation() if options.relax else unrelaxed

        eta = self._relax(self._eta)
        self.law: Law
        if predictors.variables[j].is_factor:
            self.law = Categorical(eta)
        else:
            mean = eta[:, :, 0]
            sd = residual_sd(predictors.original(j), mean, len(fit.coefficients.columns))
            self.law = Normal(mean, sd)

    def law_of_copies(self, earlier_members: Floats) -> Law:
        """Each copy's law, if the earlier members of j's group had its values (draw, copy, k, n).

        For a variable by itself, or a group's first member, this is `law`.
        """
        if not earlier_members.size:
            return self.law
        change = self._predictors.change_in_eta(self._j, self._fit.coefficients, earlier_members)
        eta = self._relax(self._eta + change)
        if isinstance(self.law, Categorical):
            return Categorical(eta)
        return Normal(eta[:, :, 0], self.law.sd)

    def _relaxation(self) -> Relaxation:
        if not len(self._fit.coefficients.columns):
            return unrelaxed  # Nothing was shrunk.
        if self._predictors.variables[self._j].is_factor:
            return relax_factor(self._eta, self._fit.refit)
        return relax_continuous(self._eta, self._predictors.original(self._j))
