"""What a spec asks for: its analyses, and the dates on which to make them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import pyarrow as pa
from msgspec.structs import asdict

from velab.datasets.time_zones import find_zone
from velab.errors import Check, InputError, not_one_of, quote
from velab.kinds.web_cohort.spec import (
    MOST_DATES,
    USUAL_COVARIATES,
    CohortSubgroup,
    DateSeries,
    IllnessDefinition,
    WebCohortSpec,
)

DEFINITIONS = {
    "fever_cough": IllnessDefinition(all_of=["cough"], min_temperature=38),
    "sentinelles": IllnessDefinition(
        all_of=["sudden", "muscle_pain"],
        any_of=["runny_nose", "sneezing", "sore_throat", "cough", "short_of_breath"],
        min_temperature=39,
    ),
    "ecdc": IllnessDefinition(
        all_of=["sudden"],
        any_of=[
            ["fever", "chills", "tired", "headache", "muscle_pain"],
            ["sore_throat", "cough", "short_of_breath"],
        ],
    ),
}
_EPOCH = date(1970, 1, 1)


class PlannedAnalysis(NamedTuple):
    name: str
    definition: str
    subgroup: CohortSubgroup | None = None
    post_epidemic: bool = False


def alias_checks(spec: WebCohortSpec) -> Iterator[Check]:
    """Of the fields that have two names, or two forms."""
    has_both = spec.adjust is not None and tuple(spec.covariates) != USUAL_COVARIATES
    yield "adjust", has_both, "this is another name for covariates. Give only one of them."
    lists = {"covariates": spec.covariates, "adjust": spec.adjust, "subgroups": spec.subgroups}
    for field, items in lists.items():
        for i, item in enumerate(items or ()):
            if not isinstance(item, str):
                is_unclear = bool(item.name) == bool(asdict(item)["column"])
                yield f"{field}[{i}]", is_unclear, "give either column or name."
    lacks_main = spec.subgroup_items and "main" not in (spec.analyses or ["main"])
    yield "subgroups", lacks_main, 'a list of subgroups divides the analysis "main". Add it.'


def definitions(spec: WebCohortSpec) -> dict[str, IllnessDefinition]:
    for name, definition in spec.definitions.items():
        if not (definition.all_of or definition.any_of or definition.min_temperature):
            raise InputError(f"definitions.{name}", "give all_of, any_of or min_temperature.")
    known = DEFINITIONS | spec.definitions
    if spec.main_definition not in known:
        raise InputError("main_definition", not_one_of(spec.main_definition, "a definition", known))
    return known


def _subgroups(spec: WebCohortSpec) -> dict[str, CohortSubgroup]:
    for name, group in spec.named_subgroups.items():
        if group.max_age is not None and (group.min_age or 0) > group.max_age:
            raise InputError(f"subgroups.{name}", "min_age is above max_age. Swap them.")
    age = spec.rules.at_risk_age
    return {
        "at_risk": CohortSubgroup(all_of=["at_risk"]),
        f"age_{age}_plus": CohortSubgroup(min_age=age),
        f"at_risk_under_{age}": CohortSubgroup(all_of=["at_risk"], max_age=age - 1),
        "consulted_gp": CohortSubgroup(all_of=["saw_gp"]),
    } | spec.named_subgroups


def analyses(spec: WebCohortSpec) -> list[PlannedAnalysis]:
    main = spec.main_definition
    known: dict[str, PlannedAnalysis] = {}
    for analysis in (
        PlannedAnalysis("main", main),
        *(PlannedAnalysis(name, main, group) for name, group in _subgroups(spec).items()),
        *(PlannedAnalysis(name, name) for name in definitions(spec) if name != main),
        PlannedAnalysis("post_epidemic", main, post_epidemic=True),
    ):
        name = analysis.name
        if name in known:
            field = "subgroups" if name in spec.named_subgroups else "definitions"
            raise InputError(f"{field}.{name}", "another analysis has this name. Choose another.")
        known[name] = analysis
    for i, name in enumerate(spec.analyses or ()):
        if name not in known:
            raise InputError(f"analyses[{i}]", not_one_of(name, "an analysis", known))
    return [known[name] for name in dict.fromkeys(spec.analyses or known)]


@dataclass(frozen=True)
class Period:
    """The season as seen on `as_of`. Days are counted from 1970, and `today` may be infinite."""

    as_of: date | None
    today: float
    start: int
    end: int
    real_time: bool


def periods(spec: WebCohortSpec) -> list[Period]:
    if spec.epidemic.end < spec.epidemic.start:
        raise InputError("epidemic.end", f"{spec.epidemic.end} is before start. Swap them.")
    start, end = ((day - _EPOCH).days for day in (spec.epidemic.start, spec.epidemic.end))
    if spec.as_of is None:
        return [Period(None, math.inf, start, end, real_time=False)]
    periods = []
    for as_of in _dates(spec.as_of):
        today = (as_of - _EPOCH).days
        if today < start:
            reason = f"{as_of} is before the epidemic. Give {spec.epidemic.start} or later."
            raise InputError("as_of", reason)
        real_time = today < end + spec.rules.real_time_days
        periods.append(Period(as_of, today, start, min(today, end), real_time))
    return periods


def _dates(as_of: date | list[date] | DateSeries) -> list[date]:
    if not isinstance(as_of, DateSeries):
        return [as_of] if isinstance(as_of, date) else list(dict.fromkeys(as_of))
    days = range(0, (as_of.end - as_of.start).days + 1, as_of.every_days)
    if not days:
        raise InputError("as_of.end", f"{as_of.end} is before start. Swap them.")
    if len(days) > MOST_DATES:
        raise InputError("as_of", f"this is {len(days):,} dates. The most is {MOST_DATES}.")
    return [as_of.start + timedelta(day) for day in days]


def check_timezone(name: str) -> None:
    try:
        find_zone(name or "UTC")
    except pa.ArrowException:
        reason = f'{quote(name)} is not a time zone. Give a name such as "Europe/Paris".'
        raise InputError("timezone", reason) from None
