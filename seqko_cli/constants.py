"""Every number of the default method that was chosen, and not derived.

docs/method.md says where each one acts, and docs/validation.md what it is worth. Tolerances,
grids and limits that only serve precision or speed stay beside their code.
"""

from dataclasses import dataclass


@dataclass
class Constants:
    # The knockoffs.
    relaxed_penalty: float = 0.1  # in standard errors of a gradient

    # The number of copies.
    few: int = 7  # Of fewer variables, even a single one must be able to come out.
    floor_share: float = 0.5  # Of more, this share must.

    # The lasso and its Bayes factors.
    penalty_growth: float = 0.2  # times log(columns) standard errors
    chance: float = 0.1  # ψ: that a line acts, or a factor, or all members of a group
    effect_size: float = 3.5  # δ, in standard errors
    square_weight: float = 0.1  # a: how much a square counts beside its line

    # The surface.
    strong: float = 4.0  # the log Bayes factor from which a variable is in it
    most_strong: int = 8
    most_cosines: int = 256
    rows_a_coefficient: float = 4  # at least: in the surface, and among the tests' free ones
    curved: float = 0.7  # the log Bayes factor from which it is used: twice as likely

    # The conditional tests.
    free_size: float = 3.0  # a coefficient's standard deviation that is as good as no penalty
    raw_size: float = 1.0  # and that for the raw values of a variable that seems to act
    collinear: float = 0.9  # the correlation at which the lasso may take one column for another
    determined: float = 0.01  # With less of its variance left, a column is not tested.
    pooled_rows: int = 20  # the weight of the pooled variance beside a column's sandwich
    cox_overfit: float = 2.0  # from simulated nulls

    # The rule.
    tests_share: float = 0.5  # of the level, for the tests by themselves
    tests_share_of_one_draw: float = 0.1  # since a single draw spends nearly all of the level


CONSTANTS = Constants()
