"""A draft checked by the library: its faults beside their controls, or else who is analysed."""

import re
from typing import Any, NamedTuple

import msgspec

from velab.analysis.rows import Row
from velab.errors import Fault, InputError
from velab.job import Context, Job, distinct
from velab.kinds.estimate.job import EstimateJob
from velab.kinds.registry import make_job, parse_spec
from velab.kinds.web_cohort.job import WebCohortJob
from velab.specs.documents import plain
from velab.study.designs import Design
from velab.study.people import People
from velab_service.api.errors import as_problem
from velab_service.api.pages.guided.declarations import steps
from velab_service.api.pages.guided.draft import BY_HAND, Draft
from velab_service.api.pages.guided.form import MISSING, Control
from velab_service.problems import ServiceError
from velab_service.runs.backend import Backend
from velab_service.runs.checking import check_context


class LiveCounts(NamedTuple):
    """Of the first analysis. `sides` has the names, the numbers, and the numbers vaccinated, of the
    cases and the others. `others` has the cases of each further analysis."""

    read: int
    excluded: list[tuple[str, int]]
    analysed: int
    sides: list[tuple[str, int, int]]
    others: list[tuple[str, int]]
    warnings: list[str]


def _losses(flow: list[Row], words: dict[str, Any]) -> tuple[int, list[tuple[str, int]], int]:
    lost = [(words[row["step"]].lost, row["excluded"]) for row in flow if row["excluded"]]
    return flow[0]["remaining"] + flow[0]["excluded"], lost, flow[-1]["remaining"]


def _sides(design: Design, people: People) -> list[tuple[str, int, int]]:
    analysed = people.analysed()
    vaccinated = analysed.exposure.codes != analysed.unexposed
    sides = {"Events" if design.has_time else "Cases": analysed.case}
    if design.others:
        sides[design.others.capitalize()] = ~analysed.case
    return [
        (name, int(analysed.counts[rows].sum()), int(analysed.counts[rows & vaccinated].sum()))
        for name, rows in sides.items()
    ]


def _counts(job: Job[Any], context: Context) -> LiveCounts:
    # The reports' modules import Matplotlib, which is slow to import.
    from velab.report.estimate.people import step_words
    from velab.report.web_cohort import wording

    warnings = list(context.warnings)
    if isinstance(job, EstimateJob):
        first, *later = job.studies.outlines
        losses = _losses(first.flow, step_words(first.plan, first.flow))
        sides = _sides(first.plan.design, job.studies[0])
        others = [
            (outline.plan.name or "", _sides(outline.plan.design, job.studies[i])[0][1])
            for i, outline in enumerate(later, 1)
        ]
        warnings += first.warnings
    else:
        assert isinstance(job, WebCohortJob)
        period, cohort = job.cohort(job.plan() - 1)
        words = wording.steps(msgspec.to_builtins(job.spec), str(period.as_of or "") or None)
        losses, case = _losses(cohort.flow.steps, words), cohort.cases(job.spec.main_definition)
        groups = {"Cases": cohort.included & case, "Non-cases": cohort.included & ~case}
        sides = [
            (x, int(own.sum()), int((own & cohort.vaccinated).sum())) for x, own in groups.items()
        ]
        others = []
    return LiveCounts(*losses, sides, others, [warning.message for warning in distinct(warnings)])


def _root(fault: Fault) -> str:
    return str(next(iter(steps(fault.field)), ""))


def _control(draft: Draft, fault: Fault) -> Control | None:
    form, field = draft.form, fault.field
    if fault.table:
        is_its = (x for x in form.controls.values() if fault.column in x.chosen and x.options)
        return next(is_its, None) or form.control_for(fault.table)
    if _root(fault) in draft.by_hand:
        return form.controls[BY_HAND]
    # The form's analyses are copies of its other fields, but for what divides the vaccinated.
    if ".split" not in field:
        field = re.sub(r"^analyses\[\d+\]\.(?=outcome|vaccination)", "", field)
    if field == "vaccination" and "vaccination.column" not in form.controls:
        field = "vaccination.date"
    exact = (x for x in form.controls.values() if x.path == field)
    parts = (x for x in form.controls.values() if x.name == f"{field}.column")
    return next(parts, None) or next(exact, None) or form.control_for(field)


def place(draft: Draft, error: InputError | ServiceError) -> list[str]:
    """Put each fault beside its control, and return those that have none."""
    problem, loose = as_problem(error)[0], []
    for fault in problem.faults:
        if not (control := _control(draft, fault)):
            loose.append(fault.detail)
        elif fault.table or control.name == BY_HAND:
            control.refuse(fault.detail)
        else:
            reason = fault.detail.removeprefix(f"{fault.field}: ")
            is_missing = reason.startswith("missing") or _root(fault) not in draft.document
            control.refuse(
                MISSING if is_missing and not control.chosen else reason[:1].upper() + reason[1:]
            )
    return loose


def check(backend: Backend, owner: str, draft: Draft) -> tuple[LiveCounts | None, list[str]]:
    """The counts, unless there is a fault, and the faults that have no control. Nothing is stored.

    A field that is not even of its type is set aside, so that the others can meet the data.
    """
    limits, document, loose = backend.settings.limits, draft.document, []
    context = check_context(backend, owner)
    aside: set[str] = set()
    try:
        try:
            spec = parse_spec(plain(document, limits))
        except InputError as error:
            loose, aside = place(draft, error), set(map(_root, error.errors))
            spec = parse_spec(plain({k: x for k, x in document.items() if k not in aside}, limits))
        job = make_job(spec, context)
    except InputError as error:
        error.errors = [fault for fault in error.errors if _root(fault) not in aside]
        return None, loose + (place(draft, error) if error.errors else [])
    return None if aside or draft.faulty else _counts(job, context), loose
