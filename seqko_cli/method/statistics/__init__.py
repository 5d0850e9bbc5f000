"""W from a draw of knockoffs and an outcome. Start at `additive.py`, which is the default."""

from seqko_cli.method.statistics.additive import additive_statistics
from seqko_cli.method.statistics.forest import forest_statistics
from seqko_cli.method.statistics.lasso import lasso_statistics
from seqko_cli.method.statistics.statistic import DrawStatistics, Effect, Statistic
from seqko_cli.options import StatisticName

_GLMNET = (
    "Friedman J, Hastie T, Tibshirani R. Regularization paths for generalized linear models via "
    "coordinate descent. Journal of Statistical Software 2010;33(1):1–22."
)
_TREES = (
    "Geurts P, Ernst D, Wehenkel L. Extremely randomized trees. Machine Learning 2006;63(1):3–42."
)
_BAYES_FACTOR = (
    "A variable's importance was a Bayes factor{terms}, given the others in a lasso-penalised "
    "{model} {0}."
)

STATISTICS = {
    StatisticName.ADDITIVE: Statistic(
        additive_statistics, has_squares=True, methods=_BAYES_FACTOR, sources=(_GLMNET,)
    ),
    StatisticName.LASSO: Statistic(
        lasso_statistics,
        has_squares=False,
        methods="A variable's importance was the size of its coefficients in a lasso-penalised "
        "{model} {0}, tuned by cross-validation. Where a variable correlated above 0.8 with its "
        "knockoffs, its statistic was shrunk.",
        sources=(_GLMNET,),
    ),
    StatisticName.FOREST: Statistic(
        forest_statistics,
        has_squares=True,
        methods=f"{_BAYES_FACTOR} To it was added the variable's out-of-bag gain in a forest of "
        "extremely randomised trees {1}, fitted to the residuals.",
        sources=(_GLMNET, _TREES),
    ),
}
