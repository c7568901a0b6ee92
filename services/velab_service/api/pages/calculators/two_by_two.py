"""VE from four counts."""

from itertools import product
from typing import Any
from urllib.parse import urlencode

from litestar import Response

import velab
from velab.report import effects
from velab.report.effects import Interval
from velab.stats.ratios import TwoByTwo
from velab.words import number
from velab_service.api.operations import AnyRequest
from velab_service.api.pages.calculators.answering import Document, answer_page, read_sent
from velab_service.api.pages.calculators.entries import Entries

_DESIGNS = {"tnd": "Test-negative", "case_control": "Case-control", "cohort": "Cohort or trial"}
_CELLS = TwoByTwo._fields
_DEFAULTS = {"design": "tnd", "confidence": "95%"} | dict.fromkeys(_CELLS, "")
_MARGINS = {
    (0, 1): "There are no cases",
    (2, 3): "Everybody is a case",
    (0, 2): "Nobody is vaccinated",
    (1, 3): "Everybody is vaccinated",
}
_FEW = 5


def _analyses(design: str, a: float, b: float, c: float, d: float) -> list[Document]:
    """Those that the counts allow. The first gives the answer."""
    wald, firth = {"name": "Wald"}, {"name": "Firth", "method": "firth"}
    exact = {"name": "Exact", "interval": "exact"}
    if design == "cohort":
        odds = exact | {"name": "Exact, from the odds ratio", "design": "case_control"}
        return [wald if a and b else firth, odds]
    if fewest := min(a, b, c, d):
        return [exact, wald] if fewest < _FEW else [wald, exact]
    return [exact, firth] if b and c else [firth, exact]


def _spec(form: Entries) -> Document | None:
    design, level = form.choice("design", _DESIGNS), form.level()
    counts = [form.count(name) for name in _CELLS]
    for (first, second), lack in _MARGINS.items():
        if counts[first] == counts[second] == 0:
            form.refuse(_CELLS[first], f"{lack}, so there is nothing to compare.")
    if form.faults:
        return None
    cells = zip(product(("yes", "no"), repeat=2), counts, strict=True)
    return {
        "kind": "estimate",
        "labels": {"title": "VE from a 2x2 table"},
        "design": design,
        "outcome": "case",
        "vaccination": "vaccinated",
        "count": "people",
        "level": level,
        "analyses": _analyses(design, *counts),
        "data": [{"case": x, "vaccinated": y, "people": int(n)} for (x, y), n in cells],
    }


def _cells(row: effects.Row) -> tuple[str, str, str]:
    ve, ratio = Interval.of(row, "ve"), Interval.of(row, row["measure"])
    if ve.value is None and ve.upper is not None and ratio.lower:
        bound = number(ratio.lower)
        return row["analysis"], f"at most {effects.ve_percent(ve.upper)}", f"at least {bound}"
    return row["analysis"], effects.ve_cell(ve), effects.ratio_cell(ratio)


def _answer(spec: Document) -> dict[str, Any]:
    result = velab.run(spec)
    rows = result["results"].to_pylist()
    ve, (a, b, c, d) = Interval.of(rows[0], "ve"), (row["people"] for row in spec["data"])
    cohort = spec["design"] == "cohort"
    shares = [(a, a + c), (b, b + d)] if cohort else [(a, a + b), (c, c + d)]
    finite = None not in ve and (ve.upper or 0) < 1
    query = dict(zip(("ve", "ve_lower", "ve_upper", "level"), (*ve, spec["level"]), strict=True))
    query["source"] = f"a 2\u00d72 table with the counts {a}, {b}, {c} and {d}"
    return {
        "ve": None if ve.value is None else effects.ve_phrase(ve, spec),
        "shares": [effects.share_cell(*share) for share in shares],
        "ci": effects.ci(spec),
        "rows": [_cells(row) for row in rows],
        "note": rows[0]["note"],
        "few": min((a, b) if cohort else (a, b, c, d)) < _FEW,
        "bias": urlencode(query) if finite and spec["design"] == "tnd" else None,
    }


async def respond(request: AnyRequest) -> Response[str]:
    form = Entries(await read_sent(request), _DEFAULTS)
    spec = _spec(form) if form.given else None
    return await answer_page(request, "two_by_two", form, spec, _answer, designs=_DESIGNS)
