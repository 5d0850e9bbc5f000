"""Notes on how the columns were treated, one for each kind of decision."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from seqko_cli.data import DropCode, Dropped, Floats, Variable
from seqko_cli.findings import Finding
from seqko_cli.prepare.columns.covariates import FEW_VALUES, Covariate
from seqko_cli.prepare.columns.variables import RARE_BELOW
from seqko_cli.wording import by_reason, quoted, quoted_list

IDENTIFIER_NAME = re.compile(
    r"(?i:(^|[\W_])(p|pt|pat|subj|usubj|patient|subject|record|case|sample|row)?"
    r"[\W_]?(id|idnum|seqn|mrn|index|key)($|[\W_\d])"
    r"|^(patient|subject|record|case|sample|row|obs)[\W_]?(no|nr|num|number)?$)|[a-z]I[Dd]$"
)
MIN_IDENTIFIER_ROWS = 20
MAX_SPELLING_NOTES = 3
MOSTLY_EMPTY = Dropped(DropCode.MISSING, "missing in over half of the rows")

_FEW_GRADES = 4  # Values that are not whole may be codes too, as in 0, 0.5 and 1.


def dropped_findings(dropped: Mapping[str, Dropped]) -> list[Finding]:
    findings = []
    for why, names in by_reason(dropped).items():
        text = f"Left out ({why.reason}): {quoted_list(names)}."
        if why == MOSTLY_EMPTY:
            findings.append(Finding(f"{text} --max-missing 1 keeps such columns.", is_warning=True))
        else:
            findings.append(Finding(text, is_warning=why.code is DropCode.LEAK))
    return findings


def pooled_findings(pooled: Mapping[str, tuple[str, ...]]) -> list[Finding]:
    text = f"Pooled the levels with under {RARE_BELOW} rows in {quoted_list(pooled)}."
    return [Finding(text)] if pooled else []


def arm_findings(treatment: Variable | None) -> list[Finding]:
    if treatment is None:
        return []
    control = quoted(treatment.labels[0])
    return [
        Finding(f"The control arm of {quoted(treatment.name)} is {control}. --levels changes that.")
    ]


def few_value_findings(variables: Iterable[Variable]) -> list[Finding]:
    names = [variable.name for variable in variables if may_be_codes(variable)]
    text = (
        f"Few values, taken as continuous: {quoted_list(names)}. "
        "Name any that are categories in --factors."
    )
    return [Finding(text)] if names else []


def may_be_codes(variable: Variable) -> bool:
    if (
        variable.is_factor
        or np.count_nonzero(np.unique(variable.observed[:30]) % 1 > 0) > _FEW_GRADES
    ):
        return False
    distinct = np.unique(variable.observed[~np.isnan(variable.observed)])
    most = _FEW_GRADES if (distinct % 1).any() else FEW_VALUES
    return len(distinct) <= min(most, len(variable.observed) / 2)


def identifier_findings(covariates: Sequence[Covariate]) -> list[Finding]:
    names = [covariate.name for covariate in covariates if _may_be_identifier(covariate)]
    text = (
        f"Probably an identifier, not a variable: {quoted_list(names)}. "
        "Leave it out with --exclude."
    )
    return [Finding(text, is_warning=True)] if names else []


def starts_with_decimals(values: Floats) -> bool:
    """A quick sign that a column is no identifier and no code."""
    return bool((values[:20] % 1 > 0).any())


def _may_be_identifier(covariate: Covariate) -> bool:
    """Distinct whole numbers that are named like one, follow the rows, or leave few gaps."""
    if covariate.levels or starts_with_decimals(covariate.values):
        return False
    values = covariate.values[~covariate.missing]
    if (values % 1).any() or len(np.unique(values)) < len(values):
        return False
    if IDENTIFIER_NAME.search(covariate.name):
        return True
    is_serial = (np.diff(values) > 0).all() or np.ptp(values) < 1.2 * len(values)
    return bool(is_serial) and len(values) >= MIN_IDENTIFIER_ROWS


def spelling_findings(covariates: Iterable[Covariate]) -> list[Finding]:
    """Each column reports on its own labels, and a sloppy file has many such columns."""
    noted = [covariate for covariate in covariates if covariate.findings]
    noted.sort(key=lambda covariate: not any(finding.is_warning for finding in covariate.findings))
    findings = [
        finding for covariate in noted[:MAX_SPELLING_NOTES] for finding in covariate.findings
    ]
    if rest := noted[MAX_SPELLING_NOTES:]:
        text = f"Labels are also spelled in several ways in {quoted_list(c.name for c in rest)}."
        findings.append(
            Finding(text, any(finding.is_warning for c in rest for finding in c.findings))
        )
    return findings
