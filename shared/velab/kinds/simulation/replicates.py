"""The table `replicates`: a row for each study and estimator."""

from collections.abc import Iterable, Sequence

import numpy as np

from velab.arrays import Floats
from velab.kinds.simulation import columns
from velab.kinds.simulation.batches import Batch, Estimates
from velab.kinds.simulation.experiment import Experiment
from velab.scenarios.boxes import Box
from velab.tables.parts import Part

_ESTIMATES = ("estimate", "estimate_lower", "estimate_upper", "log_ratio", "log_ratio_se")


def replicate_names(experiment: Experiment) -> list[str]:
    labels = ["scenario", *experiment.space.varied, "replicate", *experiment.marginals]
    labels = list(map(columns.of_parameter, labels))
    return [*labels, "estimator", "truth", "true_log_ratio", *_ESTIMATES, "note"]


def _estimates(found: Estimates) -> list[Floats]:
    logs = [np.log(found.ratio.value), found.ratio.log_se]
    return [*found[:3], *(np.where(np.isnan(found.ve), np.nan, values) for values in logs)]


def replicate_rows(experiment: Experiment, box: Box, batches: Sequence[Batch]) -> Part:
    """The rows of consecutive `batches` of a box, whose last axis is the replicates."""

    def joined(arrays: Iterable[np.ndarray]) -> np.ndarray:
        pairs = zip(arrays, batches, strict=True)
        return np.concatenate([np.broadcast_to(x, b.possible.shape).ravel() for x, b in pairs])

    rows = joined(np.r_[batch.scenarios][:, None] for batch in batches)
    values = {name: column[rows] for name, column in experiment.varied(box[:-1]).items()}
    values["scenario"] = rows + experiment.space.number(axis.start for axis in box[:-1])
    values["replicate"] = box[-1].start + joined(np.r_[batch.replicates] for batch in batches)
    values |= {name: joined(b.drawn[name] for b in batches) for name in experiment.marginals}
    truths = [joined(b.estimates[name].truth for b in batches) for name in experiment.estimators]
    values["truth"] = truth = np.stack(truths, axis=1)
    values["true_log_ratio"] = np.log(1 - truth)
    values |= {name: np.empty((len(rows), len(experiment.estimators))) for name in _ESTIMATES}
    for i, estimator in enumerate(experiment.estimators):
        found = zip(*(_estimates(batch.estimates[estimator]) for batch in batches), strict=True)
        for name, arrays in zip(_ESTIMATES, found, strict=True):
            values[name][:, i] = joined(arrays)

    failed = np.isnan(values["estimate"])
    infinite = ~np.all([np.isfinite(values[name]) for name in _ESTIMATES], axis=0)
    impossible = {
        rule.note: joined(dict(b.broken).get(rule, np.zeros((), bool)) for b in batches)[:, None]
        for rule in experiment.design.model.rules
    }
    remarks = {
        "Failed: these counts give no interval.": failed,
        "A null is infinite or undefined, as the table has an empty cell.": infinite & ~failed,
        **{f"{x} is undefined.": its & ~np.isfinite(truth) for x, its in experiment.judged_by()},
        "true_log_ratio is undefined: the true ratio is 0.": truth == 1,
    }
    made = {
        columns.of_parameter(name): columns.numbers(name, column) for name, column in values.items()
    }
    made["estimator"] = columns.by_estimator(list(experiment.estimators))
    made["note"] = columns.note(impossible, remarks)
    return Part(failed.shape, {name: made[name] for name in replicate_names(experiment)})
