"""How a heatmap puts a result into words."""

from collections.abc import Mapping
from typing import Any

RULES = {
    "stable": "stable selection",
    "evalue": "e-value selection",
    "posthoc": "post-hoc selection",
}


def error_target(summary: Mapping[str, Any]) -> str:
    """What the analysis was asked to limit; empty where that is not recorded."""
    options = summary.get("options") or {}
    if summary.get("rule") == "posthoc":
        level = summary.get("posthoc_level")
        return f"post-hoc error level {level:.3g}" if level else ""
    if options.get("pfer"):
        return f"expected false selections per draw ≤ {options['pfer']}"
    if options.get("kfwer"):
        return f"chance of {options['kfwer']} or more false selections ≤ {options.get('level')}"
    return f"target false discovery rate {100 * options['fdr']:g}%" if options.get("fdr") else ""


def selection_name(summary: Mapping[str, Any], draws: int) -> str:
    return RULES.get(summary.get("rule", ""), "selection") if draws > 1 else "selection"


def subject(summary: Mapping[str, Any]) -> str:
    """What the variables were tested for, as a title."""
    outcome = (summary.get("outcome") or {}).get("name")
    if summary.get("effect") == "predictive":
        treatment = (summary.get("roles") or {}).get("treatment") or "treatment"
        return f"Variables that modify the effect of {treatment} on {outcome or 'the outcome'}"
    return f"Variables selected for {outcome}" if outcome else "Variables selected in each draw"
