"""What the names of columns suggest."""

import re

PERSON = re.compile(
    r"(?i)(^|[\W_])(u?subj(ect)?|pat(ient)?|pt|participant|person|respondent|individual|animal"
    r"|mouse|rat|record)[\W_]?(id|idnum|no|nr|num|number|code)?$|^\.?p?id$"
)
_TIME = re.compile(
    r"\b(\w*time|days?|weeks?|months?|mos|years?|yrs|os|pfs|dfs|rfs|efs|dss|tte|ttp|aval|fu"
    r"|surv\w*|follow ?up|duration)\b"
)


def words(name: str) -> str:
    """'OS_MONTHS', 'os.months' and 'osMonths' are all 'os months'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def names_a_time(name: str) -> bool:
    return bool(_TIME.search(words(name)))
