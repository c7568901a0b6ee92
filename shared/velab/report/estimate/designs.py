"""All that a report says differently from one design to another."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from velab.report.effects import Row, arms, out_of
from velab.report.flow_chart import arm_boxes
from velab.report.words import NONE, count, significant

Boxes = Callable[[Row], list[list[str]]]
DAYS_IN_A_YEAR = 365.25


class CountColumns(NamedTuple):
    """The columns of counts beside an estimate. `of_levels` explains them where vaccination has
    levels, and `key` explains their abbreviations."""

    heads: tuple[str, ...]
    cells: Callable[[Row], list[str]]
    of_levels: str
    key: str = ""


class DesignWords(NamedTuple):
    """`study` follows "from", and `compares` follows "which compares". `others` are those who are
    not cases, `unit` is what the flow counts, and `boxes` gives the flow chart's last boxes.
    `sides` are the groups of the table `baseline`, and `split_by` says what parts them."""

    study: str
    compares: str
    others: str | None
    counts: CountColumns
    boxes: Boxes
    assumptions: tuple[str, ...]
    sides: tuple[str, str] = ("vaccinated", "unvaccinated")
    split_by: str = "vaccination"
    unit: str = "people"


def all_cases(row: Row) -> int:
    return int(row["cases_vaccinated"] + row["cases_unvaccinated"])


def by_outcome(row: Row) -> list[tuple[int, int]]:
    """The vaccinated and all, among the cases and then among the others. Not for person-time,
    where a person can be in both arms."""
    (ill, vaccinated), (ill_without, unvaccinated) = arms(row)
    cases = ill + ill_without
    return [(ill, cases), (vaccinated - ill, vaccinated + unvaccinated - cases)]


def _outcome_counts(*groups: str) -> CountColumns:
    return CountColumns(
        tuple(f"{group}\nvaccinated / all" for group in groups),
        lambda row: [out_of(*x) if x[1] else NONE for x in by_outcome(row)[: len(groups)]],
        "“vaccinated” counts that level, and “all” counts it together with its reference",
    )


def _outcome_boxes(row: Row) -> list[list[str]]:
    return [
        [name, f"n = {count(whole)}", f"Vaccinated: {count(part)}"]
        for name, (part, whole) in zip(("Cases", "Controls"), by_outcome(row), strict=True)
    ]


def time_at_risk(row: Row, arm: str) -> float:
    """In years. A table of totals, which counts no people, keeps its own unit."""
    return float(
        row[f"person_days_{arm}"] / (1 if row["n_unvaccinated"] is None else DAYS_IN_A_YEAR)
    )


def amount(time: float) -> str:
    return significant(time, 3)


def _over_time(row: Row) -> list[str]:
    return [f"{count(row[f'cases_{x}'])} / {amount(time_at_risk(row, x))}" for x in _ARMS]


def _over_either(row: Row) -> list[str]:
    if row["person_days_vaccinated"] is None:
        return _BY_ARM.cells(row)
    return [f"{x} {'PT' if row['n_vaccinated'] is None else 'PY'}" for x in _over_time(row)]


def _time_boxes(row: Row, unit: str) -> list[list[str]]:
    counted = row["n_vaccinated"] is not None
    return [
        [
            arm.capitalize(),
            *[f"People: {count(row[f'n_{arm}'])}"] * counted,
            f"Events: {count(row[f'cases_{arm}'])}",
            f"{unit}: {amount(time_at_risk(row, arm))}",
        ]
        for arm in _ARMS
    ]


def _arm_counts(what: str, cells: Callable[[Row], list[str]], key: str = "") -> CountColumns:
    return CountColumns(
        tuple(f"{arm.capitalize()}\n{what}" for arm in _ARMS),
        cells,
        "“vaccinated” counts that level, and “unvaccinated” counts its reference",
        key,
    )


_ARMS = ("vaccinated", "unvaccinated")
_SAMPLED = _outcome_counts("Cases", "Controls")
_MIXED = _outcome_counts("Cases", "Non-cases")
_BY_ARM = _arm_counts("cases / all", lambda row: [out_of(*pair) for pair in arms(row)])
_PY, _PT = "PY: person-years.", "PT: person-time, in the unit of the data."
_IN_YEARS = _arm_counts("events / PY", _over_time, _PY)
_IN_OWN_UNIT = _arm_counts("events / PT", _over_time, _PT)
_RATES = "the rate of events in vaccinated person-time with that in unvaccinated person-time"
_CENSORING = (
    "Events are detected equally well in the vaccinated and the unvaccinated. People whose "
    "follow-up ends early have the same risk as those who stay."
)
_DEPLETION = (
    "Those still at risk remain comparable. If the people at highest risk have their events first, "
    "or the vaccine protects only some people, VE can seem to change over time when it does not."
)
DESIGNS = {
    "tnd": DesignWords(
        "a test-negative study",
        "the odds of vaccination in patients who tested positive (cases) with those in patients "
        "who tested negative (controls)",
        "controls",
        _SAMPLED,
        _outcome_boxes,
        (
            "The vaccine does not change the risk of the other illnesses that bring controls to "
            "be tested.",
            "Vaccination changes the chance of seeking care and being tested equally for cases "
            "and controls. The estimate is of VE against medically attended illness, and not "
            "against every infection.",
        ),
        ("cases", "controls"),
        "outcome",
    ),
    "case_control": DesignWords(
        "a case-control study",
        "the odds of vaccination in cases with those in controls",
        "controls",
        _SAMPLED,
        _outcome_boxes,
        (
            "The controls are vaccinated as often as the population that gave rise to the cases, "
            "and nobody was chosen because of their vaccination.",
            "The odds ratio is close to the risk ratio. This needs a rare outcome, or controls who "
            "were sampled from the whole population at risk. The covariates or strata account for "
            "any matching.",
        ),
        ("cases", "controls"),
        "outcome",
    ),
    "cohort": DesignWords(
        "a cohort study",
        "the risk of becoming a case in the vaccinated with that in the unvaccinated",
        "non-cases",
        _BY_ARM,
        lambda row: arm_boxes(arms(row)),
        (
            "Everybody was at risk and followed for the same period, with one vaccination status "
            "throughout.",
            "Cases are detected equally well in the vaccinated and the unvaccinated, and loss to "
            "follow-up is the same in both groups.",
        ),
    ),
    "screening": DesignWords(
        "the screening method",
        "the odds of vaccination in cases with those in the population",
        None,
        _outcome_counts("Cases"),
        lambda row: [box[:2] for box in arm_boxes(arms(row))],
        (
            "The vaccine coverage is exact, and is for the same population and time as the cases. "
            "The confidence interval does not include uncertainty about the vaccine coverage. A "
            "small error in the vaccine coverage can change VE a lot.",
            "A case is as likely to be reported whether vaccinated or not.",
        ),
        unit="cases",
    ),
    "person_time": DesignWords(
        "a follow-up study",
        _RATES,
        None,
        _IN_YEARS,
        lambda row: _time_boxes(row, "Person-years"),
        (
            _CENSORING,
            _DEPLETION,
            "A blank date of the event means no event, and never an unknown date.",
        ),
    ),
}
# The design person_time, from a table of totals.
TOTALS = DesignWords(
    "a table of events and person-time",
    _RATES,
    None,
    _IN_OWN_UNIT,
    lambda row: _time_boxes(row, "Person-time"),
    (_CENSORING, _DEPLETION, "Every row has its person-time in the same unit."),
    unit="rows",
)


def common_counts(designs: Iterable[DesignWords]) -> CountColumns:
    """Columns that suit all of these designs."""
    first, *others = found = {design.counts for design in designs}
    if not others:
        return first
    units = " ".join(x.key for x in (_IN_YEARS, _IN_OWN_UNIT) if x in found)
    key = f"A total with no unit is a number of people. {units}"
    return _arm_counts("cases / total", _over_either, key) if units else _MIXED
