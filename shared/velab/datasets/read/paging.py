"""Whether a JSON reply says that it is one page of a longer table."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

_OTHER_PAGE = re.compile(
    r"(odata|hydra)?(has|is)?(next|prev|previous)(page|records)?"
    r"(link|url|uri|href|token|cursor|key|offset|number)?|(has)?more(results|pages|records|data)?"
    r"|continuation(token)?|exceededtransferlimit|lastevaluatedkey|(is)?truncated|offset|skip"
)
_LAST_PAGE = re.compile(r"(is)?last(page)?|done")
_PAGES = re.compile(r"(total|num|numberof|nb)?pages|page(count|total)|lastpage|(current)?page")
_ROWS = "(count|rows|records|results|items|elements|entries|hits|size)"
_TOTAL = re.compile(rf"total{_ROWS}?(count)?|{_ROWS}total|odatacount|numfound|nhits")
_COUNT = re.compile(r"(row|record|result|item)?s?count")
_DEEPEST = 3


def _facts(document: Mapping[str, Any], depth: int = 1) -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        name = re.sub("[^a-z]", "", key.lower())
        yield name, int(value) if re.fullmatch(r"\d{1,15}", str(value)[:16]) else value
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from _facts(value, depth + 1)
        elif isinstance(value, list) and name in ("link", "links"):
            for link in (link for link in value if isinstance(link, dict)):
                yield str(link.get("rel", link.get("relation"))), link.get("href", link.get("url"))


def is_one_page(envelope: Mapping[str, Any], rows: int) -> bool:
    """`envelope` is all that the reply holds beside its `rows` rows."""
    facts = list(_facts(envelope))
    numbers = [(name, value) for name, value in facts if type(value) is int]
    totals = [value for name, value in numbers if _TOTAL.fullmatch(name)]
    counts = [value for name, value in numbers if _COUNT.fullmatch(name)]
    if max(totals + counts, default=0) > rows:
        return True
    if any(value > 1 for name, value in numbers if _PAGES.fullmatch(name)):
        return True
    # Some servers link to a next page even from a reply that has every row.
    return rows not in totals and any(
        (_OTHER_PAGE.fullmatch(name) and value and value != "false")
        or (_LAST_PAGE.fullmatch(name) and value is False)
        for name, value in facts
    )
