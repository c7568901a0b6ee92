"""The kinds of run. A new kind is one folder and one entry in `JOBS`."""

from collections.abc import Mapping
from typing import Any

from velab.encoding import recalling_guesses
from velab.errors import InputError, listing, not_one_of
from velab.job import Context, Job
from velab.kinds.estimate.job import EstimateJob
from velab.kinds.pool.job import PoolJob
from velab.kinds.simulation.job import SimulationJob
from velab.kinds.sweep.job import SweepJob
from velab.kinds.web_cohort.job import WebCohortJob
from velab.specs.base import Spec
from velab.specs.convert import convert

JOBS: Mapping[str, type[Job[Any]]] = {
    job.spec_type.kind(): job
    for job in (SweepJob, SimulationJob, EstimateJob, WebCohortJob, PoolJob)
}


def parse_spec(document: Mapping[str, Any]) -> Spec:
    """The typed spec of a plain document (see `velab.specs.documents`)."""
    if "kind" not in document:
        raise InputError("kind", f"missing. Choose from: {listing(JOBS)}.")
    kind = document["kind"]
    if not isinstance(kind, str) or kind not in JOBS:
        raise InputError("kind", not_one_of(kind, "a kind of run", JOBS))
    return convert(document, JOBS[kind].spec_type)


def make_job(spec: Spec, context: Context) -> Job[Any]:
    with recalling_guesses(context.warnings):
        return JOBS[spec.kind()](spec, context)
