"""The table `results`, its notes, and the warnings that sum them up."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from velab.arrays import Flags
from velab.errors import RunWarning
from velab.kinds.simulation import columns
from velab.kinds.simulation.experiment import Experiment
from velab.kinds.simulation.measures import MOST_FAILED, SPREAD, WITH_ERRORS, Measures
from velab.scenarios.boxes import Box
from velab.tables.parts import Part, Spread

_MANY_FAILED = f"Over {MOST_FAILED:.0%} of the replicates have no interval."
_SET_BY_LIMITS = (
    f"The size is set by the rule that {1 - MOST_FAILED:.0%} of the studies must have both "
    "confidence limits, and not by the width."
)


class Results:
    """Makes rows, and counts in `findings` those that call for a warning."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._spec = spec = experiment.spec
        self._rules = experiment.design.model.rules
        self._measures = ["truth", *(SPREAD if spec.vary else ()), *WITH_ERRORS, "unbounded"]
        self._measures += [f"{name}_mcse" for name in WITH_ERRORS]
        solved = [spec.solve.parameter, *experiment.design.expected] if spec.solve else []
        named = [] if experiment.space.names is None else ["scenario_name"]
        varied = map(columns.of_parameter, experiment.space.varied)
        labels = ["scenario", *named, *varied, "estimator", *solved, "interval"]
        self.names = [*labels, *self._measures, "note"]
        self.findings: Counter[str] = Counter()

    def part(self, box: Box, measures: Mapping[str, Measures]) -> Part:
        """The rows of a box of scenarios, from the measures by estimator."""
        experiment, spec = self._experiment, self._spec
        each = list(measures.values())
        found = {name: np.stack([one[name] for one in each], axis=1) for name in each[0]}
        possible = found["possible"] > 0
        first = experiment.space.number(positions.start for positions in box)
        values = {"scenario": first + np.arange(float(len(possible)))}
        values |= {columns.of_parameter(k): x for k, x in experiment.varied(box).items()}
        values |= {name: np.where(possible, found[name], np.nan) for name in self._measures}
        if spec.solve:
            values[spec.solve.parameter] = found["size"]
            if experiment.design.expected:
                varied = {name: x[:, None] for name, x in experiment.varied(box).items()}
                values |= experiment.expected(varied | {spec.solve.parameter: found["size"]})
        made = {name: columns.numbers(name, column) for name, column in values.items()}
        for name, spread in experiment.space.naming(box).items():
            rows = np.repeat(np.arange(len(box[0])), len(possible) // len(box[0]))
            made[name] = Spread(spread.values.take(rows), (len(rows), 1))
        made["estimator"] = columns.by_estimator(list(measures))
        intervals = [experiment.estimators[name].interval(spec.interval) for name in measures]
        made["interval"] = columns.by_estimator(intervals)
        impossible = {rule.note: ~possible & (found[rule.name] > 0) for rule in self._rules}
        made["note"] = columns.note(impossible, self._remarks(found, list(measures)))

        for rule in self._rules:
            self.findings[f"scenarios {rule.name}"] += int(impossible[rule.note].sum())
            self.findings[f"replicates {rule.name}"] += int(found[rule.name][possible].sum())
        for name, rows in zip(measures, (possible & self._many_failed(found)).T, strict=True):
            self.findings[f"failed {name}"] += int(rows.sum())
        if spec.solve:
            self.findings["unreached"] += int((possible & np.isnan(found["size"])).sum())
            self.findings["set by limits"] += int(found["set_by_limits"].sum())
        return Part(possible.shape, {name: made[name] for name in self.names})

    def _many_failed(self, found: Measures) -> Flags:
        return found["failed"] / self._spec.replicates > MOST_FAILED

    def _remarks(self, found: Measures, estimators: list[str]) -> dict[str, Flags]:
        spec, remarks = self._spec, {}
        if spec.solve:
            unreached = np.isnan(found["size"])
            text = f"Unreachable: no {spec.solve.parameter} up to {spec.solve.maximum:,}"
            remarks[f"{text} reaches the goal. The measures are for that size."] = unreached
            remarks[_SET_BY_LIMITS] = found["set_by_limits"] > 0
            if spec.solve.power:
                margin = spec.solve.margin
                text = (
                    f"The truth is not above {margin:g}, so this power is a rate of false findings."
                )
                remarks[text] = ~unreached & (found["truth"] <= margin)
        all_failed, perfect = found["failed"] == spec.replicates, found["truth"] == 1
        no_truth = found["with_truth"] < found["possible"]
        null = {name: ~np.isfinite(found[name]) for name in self._measures}
        for name in ("bias_log_ratio", "bias_log_ratio_mcse"):
            null[name] &= ~perfect
        return remarks | {
            "Some replicates drew values that are impossible together, and count as failed.": (
                found["possible"] < spec.replicates
            ),
            "Every replicate failed: none has an interval.": all_failed,
            f"{_MANY_FAILED} They count in power only.": self._many_failed(found) & ~all_failed,
            "Some intervals have no lower limit. Means leave out what is infinite.": (
                found["unbounded"] > 0
            ),
            **{
                f"Where {target} is undefined, nothing is compared with it.": its & no_truth
                for target, its in self._experiment.judged_by(estimators)
            },
            "bias_log_ratio is undefined: the true ratio is 0.": perfect & ~all_failed,
            "bias_log_ratio leaves out estimates of 1, whose log ratio is infinite.": (
                (found["without_log"] > 0) & ~perfect
            ),
            "A null measure is infinite, or has too few finite values to be computed.": (
                np.any(list(null.values()), axis=0) & ~all_failed & ~no_truth
            ),
        }

    def warnings(self) -> Iterator[RunWarning]:
        found, scenarios = self.findings, self._experiment.space.size
        yield from self._experiment.warnings
        for rule in self._rules:
            if found[f"scenarios {rule.name}"]:
                message = f"Some scenarios have no results. {rule.note}"
                yield RunWarning("impossible_scenarios", message)
            if found[f"replicates {rule.name}"]:
                message = "Some values drawn by vary give no study, and count as failed."
                yield RunWarning("impossible_replicates", f"{message} {rule.note}")
        estimators = self._experiment.estimators
        failing = {name: n for name in estimators if (n := found[f"failed {name}"])}
        if where := ", ".join(f"{name} in {n:,}" for name, n in failing.items()):
            message = f"{_MANY_FAILED[:-1]}: {where} of {scenarios:,} scenarios."
            message += " They count against power, and the other measures leave them out."
            if self._spec.interval == "wald" and any(estimators[k].score for k in failing):
                message += ' With interval "score", a crude ratio has one even with a zero cell.'
            yield RunWarning("failed_replicates", message)
        rows = scenarios * len(estimators)
        if limited := found["set by limits"]:
            message = _SET_BY_LIMITS
            if rows > 1:
                message += f" That holds in {limited:,} of {rows:,} rows."
            if self._spec.interval == "wald" and any(x.score for x in estimators.values()):
                message += ' With interval "score", a smaller study may be enough.'
            yield RunWarning("size_set_by_limits", message)
        if unreached := found["unreached"]:
            message = f"No size reaches the goal in {unreached:,} of {rows:,} rows."
            yield RunWarning("unreachable_goal", message)
