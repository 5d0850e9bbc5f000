import pytest


def quick_first(cases):
    """Of cases that each take a while, the quick tests have the first, and .ci/run has all."""
    first, *others = cases
    return [first, *(pytest.param(case, marks=pytest.mark.ci) for case in others)]
