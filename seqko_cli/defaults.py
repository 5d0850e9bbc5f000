"""Defaults that depend on other options. The rest stand beside their fields in `options.py`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, get_type_hints

from seqko_cli.options import Analysis, OutcomeScale, Penalty, RuleName, StatisticName, Transform

# What --paper puts in place of the defaults.
PAPER: dict[str, Any] = {
    "copies": 1,
    "penalty": Penalty.SHARED,
    "relax": False,
    "balance": False,
    "statistic": StatisticName.LASSO,
}


def implied_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that the `given` options change. An option that is given wins over them."""
    implied = PAPER | {"missing": None} if given.get("paper") else {}
    if given.get("paper") or given.get("transform") == Transform.NONE:
        implied["outcome_scale"] = OutcomeScale.RAW
    # These ask for a promise that is the knockoffs' own.
    has_fixed_copies = given.get("copies", "auto") != "auto"
    if has_fixed_copies or any(map(given.get, ("paper", "knockoffs", "pfer", "kfwer"))):
        implied["rule"] = RuleName.STABLE
    return implied


def analysis_of(data: str, **given: Any) -> Analysis:
    """From options by name, as in `analysis_of("t.csv", outcome="y", paper=True)`."""
    values = implied_defaults(given) | given
    values.pop("knockoffs", None)  # It belongs to the job, but it changes a default.
    groups = {}
    for name, group in get_type_hints(Analysis).items():
        if name != "data":
            own = [field.name for field in fields(group) if field.name in values]
            groups[name] = group(**{each: values.pop(each) for each in own})
    if values:
        raise TypeError(f"no option is called {', '.join(values)}")
    return Analysis(data, **groups)
