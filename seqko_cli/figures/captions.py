"""How a heatmap puts a result into words."""

from seqko_cli.results.result import Result

RULES = {
    "stable": "stable selection",
    "evalue": "e-value selection",
    "posthoc": "post-hoc selection",
}


def error_target(result: Result) -> str:
    """What the analysis was asked to limit; empty where that is not recorded."""
    options = result.recorded("options")
    if result.summary.get("rule") == "posthoc":
        level = result.summary.get("posthoc_level")
        return f"post-hoc error level {level:.3g}" if level else ""
    if options.get("pfer"):
        return f"expected false selections per draw ≤ {options['pfer']}"
    if options.get("kfwer"):
        return f"chance of {options['kfwer']} or more false selections ≤ {options.get('level')}"
    return f"target false discovery rate {100 * options['fdr']:g}%" if options.get("fdr") else ""


def selection_name(result: Result) -> str:
    return (
        RULES.get(result.summary.get("rule", ""), "selection") if result.draws > 1 else "selection"
    )


def subject(result: Result) -> str:
    """What the variables were tested for, as a title."""
    outcome = result.recorded("outcome").get("name")
    if result.is_predictive:
        treatment = result.recorded("roles").get("treatment") or "treatment"
        return f"Variables that modify the effect of {treatment} on {outcome or 'the outcome'}"
    return f"Variables selected for {outcome}" if outcome else "Variables selected in each draw"
