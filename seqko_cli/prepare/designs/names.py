"""What the names of columns suggest."""

import re

PERSON = re.compile(
    r"(?i)(^|[\W_])(u?subj(ect)?|pat(ient)?|pt|participant|person|respondent|individual|animal"
    r"|mouse|rat|record)[\W_]?(id|idnum|no|nr|num|number|code)?$|^\.?p?id$"
)
_ENDPOINTS = "os|pfs|dfs|rfs|efs|dss|dmfs|mfs|pfi|dfi|ttp"
_TIME = re.compile(
    rf"\b(\w*time|days?|weeks?|months?|mos|years?|yrs|{_ENDPOINTS}|tte|aval|fu|surv\w*|follow ?up"
    r"|duration)\b"
)


def words(name: str) -> str:
    """'OS_MONTHS', 'os.months' and 'osMonths' are all 'os months'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def names_a_time(name: str) -> bool:
    return bool(_TIME.search(words(name))) and "age" not in words(name).split()


def endpoints_in(name: str) -> set[str]:
    """Such as 'os' in OS_STATUS, and 'rfs' in rfstime."""
    return set(re.findall(rf"\b({_ENDPOINTS})(?:time|stat\w*)?\b", words(name)))
