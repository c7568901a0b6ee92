"""A simulation's three steps.

The studies, as scenarios by replicates, are cut into boxes by the sizes alone: never by the
estimators or by `keep`, which so change no random draw. A box is some whole scenarios, whose
rows are finished at once, or a share of one scenario, which `finish` merges with the others.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import islice

import numpy as np
import pyarrow as pa

from velab.job import Context, Job, Outcome, Partial, pack, unpack
from velab.kinds.simulation.batches import Batches
from velab.kinds.simulation.columns import empty_table
from velab.kinds.simulation.experiment import SEARCH_COST, Experiment
from velab.kinds.simulation.glossary import TABLES
from velab.kinds.simulation.measures import Measures, measure
from velab.kinds.simulation.replicates import replicate_names, replicate_rows
from velab.kinds.simulation.results import Results
from velab.kinds.simulation.solve import smallest_size
from velab.kinds.simulation.spec import SimulationSpec, Solve
from velab.kinds.simulation.tally import Share, Tally, Totals
from velab.scenarios.boxes import Box, Chunks, check_plan, piece, shape_of

BOX_STUDIES = 2**19
BOX_SCENARIOS = 2**13
KEPT_ROWS = 2**19
# Shares are stored until the run ends, so a quantile's bands have this many values among them.
# Even the fewest are half a standard error apart, which adds little to a quantile's error.
ALL_BAND_VALUES = 2**21
FEWEST_BAND_VALUES = 32


class SimulationJob(Job[SimulationSpec]):
    spec_type = SimulationSpec
    glossary = TABLES

    def __init__(self, spec: SimulationSpec, context: Context) -> None:
        self._experiment = experiment = Experiment(spec, context)
        self.spec = experiment.spec
        replicates, estimators = spec.replicates, len(experiment.estimators)
        most = min(BOX_STUDIES // experiment.design.cost, BOX_SCENARIOS * replicates)
        # A box takes several chunks if its searches are long, or its kept rows many.
        self._chunks_per_box = 1
        if spec.solve:
            most = max(most // SEARCH_COST, replicates)
            if most < 2 * replicates:
                self._chunks_per_box = estimators
        elif spec.keep == "replicates":
            rows = min(most, experiment.space.size * replicates) * estimators
            self._chunks_per_box = -(-rows // KEPT_ROWS)
        self._boxes = Chunks((*experiment.space.shape, replicates), most)
        self._shares = -(-replicates // most)
        check_plan(self.plan(), "replicates")

    def plan(self) -> int:
        return len(self._boxes) * self._chunks_per_box

    @np.errstate(all="ignore")
    def compute(self, chunk: int) -> Partial:
        number, turn = divmod(chunk, self._chunks_per_box)
        if self.spec.solve:
            return self._solve(self.spec.solve, number, turn)
        return self._simulate(number, turn)

    def _solve(self, goal: Solve, number: int, turn: int) -> Partial:
        experiment, box = self._experiment, self._boxes[number][:-1]
        varied, scenarios = experiment.varied(box), math.prod(shape_of(box))
        measures = {
            name: smallest_size(experiment, goal, name, varied, scenarios, number)
            for name in list(experiment.estimators)[turn :: self._chunks_per_box]
        }
        return self._finished(box, measures)

    def _simulate(self, number: int, turn: int) -> Partial:
        """A box's first chunk measures all of it. Each chunk keeps its own stretch of rows."""
        experiment, box = self._experiment, self._boxes[number]
        shape = math.prod(shape_of(box[:-1])), len(box[-1])
        batches = Batches(experiment, experiment.varied(box[:-1]), shape, (number,))
        keeping = self.spec.keep == "replicates"
        stretch = piece(batches.numbers, turn, self._chunks_per_box) if keeping else range(0)
        numbers = stretch if turn else batches.numbers
        tallies = {} if turn else {k: Tally(experiment, k, shape) for k in experiment.estimators}
        kept = []
        for i, batch in zip(numbers, batches.analysed(numbers, experiment.estimators), strict=True):
            for tally in tallies.values():
                tally.add(batch)
            if i in stretch:
                kept.append(batch)
        parts = {"replicates": replicate_rows(experiment, box, kept)} if kept else {}
        if turn:
            return Partial(parts=parts)
        if self._shares > 1:
            most = max(ALL_BAND_VALUES // len(self._boxes), FEWEST_BAND_VALUES)
            return Partial(pack([tally.share(most) for tally in tallies.values()]), parts)
        measures = {name: measure(tally.totals(), shape[1]) for name, tally in tallies.items()}
        finished = self._finished(box[:-1], measures)
        return Partial(finished.state, {**finished.parts, **parts})

    def _finished(self, box: Box, measures: dict[str, Measures]) -> Partial:
        results = Results(self._experiment)
        part = results.part(box, measures)
        return Partial(pack(dict(+results.findings)), {"results": part})

    @np.errstate(all="ignore")
    def finish(self, states: Iterator[bytes]) -> Outcome:
        results, states = Results(self._experiment), filter(None, states)
        rows = [empty_table(results.names)]
        if self._shares > 1:
            boxes = Chunks(self._experiment.space.shape, BOX_SCENARIOS // 8)
            for box in map(boxes.__getitem__, range(len(boxes))):
                rows.append(results.part(box, self._merged(box, states)).to_table())
        else:
            for state in states:
                results.findings.update(unpack(state))
        tables = {"results": pa.concat_tables(rows)}
        if self.spec.keep == "replicates":
            tables["replicates"] = empty_table(replicate_names(self._experiment))
        return Outcome(tables, list(results.warnings()))

    def _merged(self, box: Box, states: Iterator[bytes]) -> dict[str, Measures]:
        """The measures of the next scenarios, each from its shares."""

        def merge(first: list[Share], second: list[Share]) -> list[Share]:
            return list(map(Share.merge, first, second))

        found: dict[str, list[Measures]] = {name: [] for name in self._experiment.estimators}
        for _ in range(math.prod(shape_of(box))):
            shares = (list(map(Share.unpacked, unpack(s))) for s in islice(states, self._shares))
            for scenarios, share in zip(found.values(), reduce(merge, shares), strict=True):
                scenarios.append(measure(Totals(*share), self.spec.replicates))
        return {
            estimator: {name: np.concatenate([one[name] for one in each]) for name in each[0]}
            for estimator, each in found.items()
        }
