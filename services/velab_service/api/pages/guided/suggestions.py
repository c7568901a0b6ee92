"""The columns that are likely to have a role, by their names and types. They are only offered."""

import re
from collections.abc import Mapping

from velab.datasets.describe import ColumnInfo

_DOSE = r"vac|vax|dose|impf|immuni[sz]"
# By role: what its name may hold, and whether it is a column of dates.
_ROLES = {
    "outcome": (r"pcr|result|outcome|\b(case|cas|caso|fall|ill|lab|test|flu|influenza)\b", False),
    "subtype": (r"sub ?type|lineage|clade|strain|variant|\bh[13](n[12])?\b", False),
    "split": (r"product|brand|\b(prior|previous|last) season", False),
    "status": (_DOSE, False),
    "dose": (_DOSE, True),
    "onset": (r"onset|sympt|d[eé]but|inicio|beginn", True),
    "swab": (r"swab|sampl|specimen|pr[eé]l[eè]v|muestra|abstrich", True),
    "birth": (r"birth|\b(dob|born)\b|naiss|nacim|geburt", True),
    "event": (r"admi|hospital|event|diagnos|infect|positive|onset", True),
    "entry": (r"entry|enrol|start", True),
    "exit": (r"exit|died|death|emigr|censor|\b(end|left)\b", True),
    "events": (r"\b(events|cases)\b", False),
    "time": (r"person (time|years|days|weeks)|\b(pyrs?|py|time)\b", False),
    "count": (r"^(n|count|number|freq|frequency|cases)$", False),
    "id": (r"\bid\b|^(patient|person|participant|subject)$", False),
    "age": (r"\b([aâ]ge|edad|alter|idade)\b", False),
    "confounder": (r"\b(sexe?|sexo|gender|site|region|centre)\b|chronic|comorb", False),
}


def may_be_dates(column: ColumnInfo) -> bool:
    """One bad cell makes a column of dates look like text, and 20240131 looks like a number."""
    if column.type == "number":
        return isinstance(column.max, float) and column.max >= 10**4
    if column.type == "text" and column.values:
        return any(len(re.findall(r"\d", x.value)) >= 4 for x in column.values)
    return column.type != "text" or not _is_named(column.name, "id")


def _is_named(name: str, role: str) -> bool:
    spaced = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name)
    return bool(re.search(_ROLES[role][0], spaced.casefold()))


def likely(role: str, columns: Mapping[str, ColumnInfo]) -> list[str]:
    is_dated = _ROLES[role][1]
    fitting = (k for k, x in columns.items() if (may_be_dates(x) if is_dated else x.type != "date"))
    return [name for name in fitting if _is_named(name, role)]
