"""The counts that a report gives beside an estimate, and at the foot of its flow chart."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from velab.analysis.line_list import ARMS
from velab.report.effects import Row, arms, out_of
from velab.words import NONE, count, significant

DAYS_IN_A_YEAR = 365.25
_LEVELS_BY_ARM = "“vaccinated” counts that level, and “unvaccinated” counts its reference"
_LEVELS_BY_OUTCOME = (
    "“vaccinated” counts that level, and “all” counts it together with its reference"
)


class Counts(NamedTuple):
    """`of_levels` explains the columns where vaccination has levels, and `key` explains their
    abbreviations. `boxes` gives the last boxes of the flow chart."""

    heads: tuple[str, ...]
    cells: Callable[[Row], list[str]]
    of_levels: str
    boxes: Callable[[Row], list[list[str]]] = lambda _: []
    key: str = ""


def all_cases(row: Row) -> int:
    return int(row["cases_vaccinated"] + row["cases_unvaccinated"])


def by_outcome(row: Row) -> list[tuple[int, int]]:
    """The vaccinated and all, among the cases and then among the others. Not for person-time,
    where a person can be in both arms."""
    (ill, vaccinated), (ill_without, unvaccinated) = arms(row)
    cases = ill + ill_without
    return [(ill, cases), (vaccinated - ill, vaccinated + unvaccinated - cases)]


def time_at_risk(row: Row, arm: str) -> float:
    """In years. A table of totals, which counts no people, keeps its own unit."""
    days = float(row[f"person_days_{arm}"])
    return days if row["n_unvaccinated"] is None else days / DAYS_IN_A_YEAR


def amount(time: float) -> str:
    return significant(time, 3)


def _outcome_heads(*groups: str) -> tuple[str, ...]:
    return tuple(f"{group}\nvaccinated / all" for group in groups)


def _arm_heads(what: str) -> tuple[str, ...]:
    return tuple(f"{arm.capitalize()}\n{what}" for arm in ARMS)


def _outcome_cells(row: Row) -> list[str]:
    return [out_of(part, whole) if whole else NONE for part, whole in by_outcome(row)]


def _arm_cells(row: Row) -> list[str]:
    return [out_of(cases, people) for cases, people in arms(row)]


def _time_cells(row: Row) -> list[str]:
    return [f"{count(row[f'cases_{arm}'])} / {amount(time_at_risk(row, arm))}" for arm in ARMS]


def _cells_with_units(row: Row) -> list[str]:
    if row["person_days_vaccinated"] is None:
        return _arm_cells(row)
    unit = "PT" if row["n_vaccinated"] is None else "PY"
    return [f"{cell} {unit}" for cell in _time_cells(row)]


def _outcome_boxes(row: Row) -> list[list[str]]:
    return [
        [name, f"n = {count(whole)}", f"Vaccinated: {count(part)}"]
        for name, (part, whole) in zip(("Cases", "Controls"), by_outcome(row), strict=True)
    ]


def _arm_boxes(row: Row) -> list[list[str]]:
    return [
        [arm.capitalize(), f"n = {count(people)}", f"Cases: {count(cases)}"]
        for arm, (cases, people) in zip(ARMS, arms(row), strict=True)
    ]


def _time_boxes(unit: str, row: Row) -> list[list[str]]:
    boxes = []
    for arm in ARMS:
        people = [] if row["n_vaccinated"] is None else [f"People: {count(row[f'n_{arm}'])}"]
        events = f"Events: {count(row[f'cases_{arm}'])}"
        boxes.append(
            [arm.capitalize(), *people, events, f"{unit}: {amount(time_at_risk(row, arm))}"]
        )
    return boxes


# By what a design says is `counted`.
COUNTED = {
    "outcomes": Counts(
        _outcome_heads("Cases", "Controls"), _outcome_cells, _LEVELS_BY_OUTCOME, _outcome_boxes
    ),
    "arms": Counts(_arm_heads("cases / all"), _arm_cells, _LEVELS_BY_ARM, _arm_boxes),
    "cases": Counts(
        _outcome_heads("Cases"),
        lambda row: _outcome_cells(row)[:1],
        _LEVELS_BY_OUTCOME,
        lambda row: [box[:2] for box in _arm_boxes(row)],
    ),
    "person-years": Counts(
        _arm_heads("events / PY"),
        _time_cells,
        _LEVELS_BY_ARM,
        partial(_time_boxes, "Person-years"),
        "PY: person-years.",
    ),
    "person-time": Counts(
        _arm_heads("events / PT"),
        _time_cells,
        _LEVELS_BY_ARM,
        partial(_time_boxes, "Person-time"),
        "PT: person-time, in the unit of the data.",
    ),
}


def common_counts(counts: Iterable[Counts]) -> Counts:
    """Columns that suit all of these."""
    used = set(counts)
    if len(used) == 1:
        return used.pop()
    if units := " ".join(x.key for x in COUNTED.values() if x.key and x in used):
        key = f"A total with no unit is a number of people. {units}"
        return Counts(_arm_heads("cases / total"), _cells_with_units, _LEVELS_BY_ARM, key=key)
    return Counts(_outcome_heads("Cases", "Non-cases"), _outcome_cells, _LEVELS_BY_OUTCOME)
