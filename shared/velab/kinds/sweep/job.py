"""A sweep's three steps."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from velab.arrays import Floats
from velab.errors import InputError, RunWarning
from velab.job import Context, Job, Outcome, Partial, pack, unpack
from velab.kinds.sweep.blocks import UFUNC_BUFFER, walk
from velab.kinds.sweep.glossary import TABLES
from velab.kinds.sweep.indices import Indices
from velab.kinds.sweep.rows import ChunkRows, empty_results
from velab.kinds.sweep.sample import CACHED_PAGES, PAGE, SampleAxis
from velab.kinds.sweep.spec import SweepSpec
from velab.kinds.sweep.summary import CountedScenarios, Summary, SummaryTally, summary_table
from velab.models import notes
from velab.scenarios.boxes import Box, Chunks, check_plan, shape_of
from velab.scenarios.space import Space, find_model
from velab.specs.base import draw_seed
from velab.stats.quantiles import Sketch

# Stored rows bound the memory of every process that handles them: 2^22 values are 32 MB.
STORED_ROWS = 2**20
STORED_VALUES = 2**22
# Without rows, only time bounds a chunk.
SUMMARISED_VALUES = 2**27
# The most that a chunk may cost, in scenarios of `tnd`.
CHUNK_COST = 2**26
# A large sample's quantiles depend on where its chunks end. These outputs do not move those ends,
# so that a seeded spec has the same numbers with and without them.
_UNCOUNTED = {("tnd", "ve_tnd_adjusted"), ("endpoint", "ve_observed")}
# Quantiles are exact up to this many scenarios. Beyond, each chunk passes on a thinned sketch.
EXACT_QUANTILES = 2**18
SKETCH_VALUES = 2**13
# Sketches are stored until the run ends, so an output's chunks share this many values. None gets
# fewer than keep its ranks within a tenth of a percentile.
ALL_SKETCH_VALUES = 2**21
FEWEST_SKETCH_VALUES = 600
FEWEST_FOR_INDICES = 64


class SweepJob(Job[SweepSpec]):
    spec_type = SweepSpec
    glossary = TABLES

    def __init__(self, spec: SweepSpec, context: Context) -> None:
        model, seed, self._sample = find_model(spec.model), spec.seed, None
        if spec.sample:
            seed = draw_seed() if seed is None else seed
            self._sample = SampleAxis(model, spec.sample, seed, context.limits)
        self._space = space = Space(model, spec, context, self._sample)
        self._outputs = model.choose_outputs(spec.outputs, [*space.fixed, *space.varied])
        self.spec = msgspec.structs.replace(space.filled(spec), outputs=self._outputs, seed=seed)
        if spec.sample:
            advice = (
                "Use fewer points or values. A sample counts as stored, even with keep = summary."
            )
            context.limits.check("max_stored_rows", space.size, space.field, "scenarios", advice)
        elif spec.keep == "all":
            advice = 'Set keep to "summary", or use fewer values in the grid.'
            context.limits.check("max_stored_rows", space.size, "keep", "stored rows", advice)
        self._indices = None
        if spec.sample and spec.sample.indices and self._sample:
            self._indices = self._checked_indices(self._sample)
        cost = model.cost * (len(space.varied) + 3 if self._indices else 1)
        self._chunks = Chunks(space.shape, min(self._chunk_scenarios(), CHUNK_COST // cost))
        check_plan(self.plan(), space.field)

    def _checked_indices(self, sample: SampleAxis) -> Indices:
        if self._space.size > sample.length:
            reason = "these are for a sample alone. Give the parameters of grid and scenarios"
            raise InputError("sample.indices", f"{reason} a distribution or a fixed value.")
        if sample.length < FEWEST_FOR_INDICES:
            reason = f"indices need at least {FEWEST_FOR_INDICES} points, and thousands are better."
            raise InputError("sample.n", reason)
        return Indices(self._space, sample, self._outputs)

    def _chunk_scenarios(self) -> int:
        outputs = sum((self.spec.model, name) not in _UNCOUNTED for name in self._outputs)
        columns = max(outputs, 1) + max(len(axis.names) for axis in self._space.axes)
        if self._sample is None and self.spec.keep == "summary":
            return SUMMARISED_VALUES // columns
        most = min(STORED_ROWS, STORED_VALUES // columns)
        if self._sample and (self._indices or self._sample.length > CACHED_PAGES * PAGE):
            return min(most, CACHED_PAGES * PAGE)
        return most

    def plan(self) -> int:
        return len(self._chunks)

    def compute(self, chunk: int) -> Partial:
        space, box, keep = self._space, self._chunks[chunk], self.spec.keep == "all"
        tallies = {name: SummaryTally() for name in self._outputs}
        rows = ChunkRows(space, box, self._outputs) if keep or self._sample else None
        causes: set[str] = set()
        with np.errstate(all="ignore"):
            np.setbufsize(UFUNC_BUFFER)  # `errstate` restores it.
            for block, terms in walk(space, box):
                broken = list(space.model.impossible(terms))
                causes.update(rule.name for rule, _ in broken)
                impossible = notes.either(flags for _, flags in broken)
                valid = None if impossible is None else CountedScenarios(~impossible)
                if valid is None or valid.flags.any():
                    for name, tally in tallies.items():
                        tally.add(block, getattr(terms, name), valid)
                if rows:
                    rows.add(block, terms, broken)
        state = {
            "summaries": {name: tally.summary() for name, tally in tallies.items()},
            "causes": sorted(causes),
            "sketches": self._sketches(rows, box) if rows and self._sample else {},
            "sums": self._indices.sums(box[-1]) if self._indices else 0,
        }
        return Partial(pack(state), {"results": rows.part()} if rows and keep else {})

    def _sketches(self, rows: ChunkRows, box: Box) -> dict[str, tuple[Floats, int]]:
        """By output, the arguments of `Sketch.even`."""
        most = EXACT_QUANTILES
        if self._space.size > EXACT_QUANTILES:
            most = min(max(ALL_SKETCH_VALUES // self.plan(), FEWEST_SKETCH_VALUES), SKETCH_VALUES)
        size, sketches = math.prod(shape_of(box)), {}
        for name, values in rows.outputs.items():
            sketch = Sketch.of(values, size // values.size).thinned(most)
            sketches[name] = sketch.values, sketch.total
        return sketches

    def finish(self, states: Iterator[bytes]) -> Outcome:
        summaries = dict.fromkeys(self._outputs, Summary())
        sketches = dict.fromkeys(self._outputs if self._sample else (), Sketch())
        causes: set[str] = set()
        sums: Any = 0
        for state in map(unpack, states):
            causes.update(state["causes"])
            with np.errstate(all="ignore"):
                sums += state["sums"]
            for name, summary in state["summaries"].items():
                summaries[name] = summaries[name].merge(Summary.unpacked(summary))
            for name, sketch in state["sketches"].items():
                sketches[name] = merged = sketches[name].merge(Sketch.even(*sketch))
                if merged.values.size > 2 * EXACT_QUANTILES:
                    sketches[name] = merged.thinned(EXACT_QUANTILES)
        tables = {
            "results": empty_results(self._space, self._outputs),
            "summary": summary_table(summaries, self._space.size, sketches),
        }
        if self._indices:
            tables["sensitivity"] = self._indices.table(sums)
        return Outcome(tables, list(self._warnings(summaries, causes)))

    def _warnings(self, summaries: dict[str, Summary], causes: set[str]) -> Iterator[RunWarning]:
        if self._sample:
            yield from self._sample.warnings
        for rule in self._space.model.rules:
            if rule.name in causes:
                message = f"Some scenarios have no outputs. {rule.note}"
                yield RunWarning("impossible_scenarios", message)
        size = self._space.size
        counts = {name: size - summary.moments.n for name, summary in summaries.items()}
        if nulls := ", ".join(f"{name} in {n:,}" for name, n in counts.items() if n):
            message = f"Some outputs have no value: {nulls} of {size:,} scenarios."
            message += " The summary leaves those scenarios out."
            yield RunWarning("null_outputs", message)
