"""A draft checked by the library: its faults beside their controls, or else who is analysed."""

from typing import Any, NamedTuple

import msgspec
import numpy as np

from velab.analysis.rows import Row
from velab.errors import InputError, RunWarning
from velab.job import Context, Job, distinct
from velab.kinds.estimate.job import EstimateJob
from velab.kinds.registry import make_job, parse_spec
from velab.kinds.web_cohort.job import WebCohortJob
from velab.specs.documents import plain
from velab.study.designs import Design
from velab.study.people import People
from velab_service.api.pages.guided.cautions import (
    Side,
    caution_about_counts,
    caution_about_periods,
)
from velab_service.api.pages.guided.draft import Draft
from velab_service.api.pages.guided.placing import place, root_of
from velab_service.runs.backend import Backend
from velab_service.runs.checking import check_context


class LiveCounts(NamedTuple):
    """Of the first analysis. `sides` are the cases and the people that they are compared with.
    `others` has the cases of each further analysis."""

    read: int
    excluded: list[tuple[str, int]]
    analysed: int
    sides: list[Side]
    everyone: Side
    others: list[tuple[str, int]]
    warnings: list[RunWarning]


def _losses(flow: list[Row], words: dict[str, Any]) -> tuple[int, list[tuple[str, int]], int]:
    lost = [(words[row["step"]].lost, row["excluded"]) for row in flow if row["excluded"]]
    return flow[0]["remaining"] + flow[0]["excluded"], lost, flow[-1]["remaining"]


def _sides(design: Design, people: People) -> list[Side]:
    """The last is everyone. Where there is person-time, that is counted in spells."""
    analysed = people.analysed()
    vaccinated = analysed.exposure.codes != analysed.unexposed
    sides = {"Events" if design.has_time else "Cases": analysed.case}
    if design.others:
        sides[design.others.capitalize()] = ~analysed.case
    sides["Everyone"] = np.ones_like(vaccinated)
    return [
        Side(name, int(analysed.counts[rows].sum()), int(analysed.counts[rows & vaccinated].sum()))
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
            (outline.plan.name or "", _sides(outline.plan.design, job.studies[i])[0].people)
            for i, outline in enumerate(later, 1)
        ]
        warnings += first.warnings
    else:
        assert isinstance(job, WebCohortJob)
        period, cohort = job.cohort(job.plan() - 1)
        words = wording.steps(msgspec.to_builtins(job.spec), str(period.as_of or "") or None)
        losses, case = _losses(cohort.flow.steps, words), cohort.cases(job.spec.main_definition)
        groups = {"Cases": cohort.included & case, "Non-cases": cohort.included & ~case}
        groups["Everyone"] = cohort.included
        sides = [
            Side(x, int(own.sum()), int((own & cohort.vaccinated).sum()))
            for x, own in groups.items()
        ]
        others = []
    return LiveCounts(*losses, sides[:-1], sides[-1], others, list(distinct(warnings)))


def check(backend: Backend, owner: str, draft: Draft) -> tuple[LiveCounts | None, list[str]]:
    """The counts, unless there is a fault, and the faults that have no control. Nothing is stored.

    A field that is not even of its type is set aside, so that the others can meet the data.
    """
    limits, document, loose = backend.settings.limits, draft.document, []
    context = check_context(backend, owner)
    aside: set[str] = set()
    caution_about_periods(draft)
    try:
        try:
            spec = parse_spec(plain(document, limits))
        except InputError as error:
            loose, aside = place(draft, error), set(map(root_of, error.errors))
            spec = parse_spec(plain({k: x for k, x in document.items() if k not in aside}, limits))
        job = make_job(spec, context)
    except InputError as error:
        error.errors = [fault for fault in error.errors if root_of(fault) not in aside]
        return None, loose + (place(draft, error) if error.errors else [])
    if aside or draft.faulty:
        return None, loose
    counts = _counts(job, context)
    caution_about_counts(draft, counts.sides, counts.everyone)
    return counts, loose
