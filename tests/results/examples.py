"""Small results for the tests of everything that reads one."""

import numpy as np

from seqko_cli.results.result import Result
from seqko_cli.results.summary import Summary

AWKWARD_NAMES = (
    "=1+1",
    "$x$",
    "<script>alert(1)</script>",
    "[red]",
    'a, "b"; c',
    "-dose",
    "'=x",
    "two\nlines",
    "Größe",
    "年齢",
    "007",
    "NA",
)


def example_result(names=("age", "sex", "bmi", "site"), draws=20, seed=0, summary=None):
    """The first variable is selected in every draw, and each later one less often."""
    rng = np.random.default_rng(seed)
    share = np.linspace(1, 0, len(names)) ** 2
    indicators = rng.random((len(names), draws)) < share[:, None]
    return Result(
        variables=tuple(names),
        kinds=tuple("factor" if index % 2 else "continuous" for index in range(len(names))),
        directions=tuple(("+", "", "-")[index % 3] for index in range(len(names))),
        shapes=tuple(("monotone", "non-monotone", "")[index % 3] for index in range(len(names))),
        w=indicators + rng.normal(0, 0.1, indicators.shape),
        indicators=indicators,
        selected=indicators.mean(axis=1) > 0.5,
        summary=Summary.from_json({"command": "multi", "options": {"fdr": 0.2}, **(summary or {})}),
    )
