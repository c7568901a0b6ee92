"""A sweep's three steps."""

from collections.abc import Iterator

import msgspec
import numpy as np

from velab.job import Context, Job, Outcome, Partial, RunWarning, pack, unpack
from velab.models import notes
from velab.scenarios.boxes import Chunks
from velab.scenarios.space import Space, find_model
from velab.sweep.blocks import UFUNC_BUFFER, walk
from velab.sweep.rows import Rows, empty_results
from velab.sweep.spec import SweepSpec
from velab.sweep.summary import Selection, Summary, Tally, summary_table

# Stored rows bound the memory of every process that handles them: 2^22 values are 32 MB.
STORED_ROWS = 2**20
STORED_VALUES = 2**22
# Without rows, only time bounds a chunk.
SUMMARISED_VALUES = 2**27


class SweepJob(Job[SweepSpec]):
    spec_type = SweepSpec

    def __init__(self, spec: SweepSpec, context: Context) -> None:
        model = find_model(spec.model)
        self._space = space = Space(model, spec, context.limits)
        self._outputs = model.choose_outputs(spec.outputs, [*space.fixed, *space.varied])
        columns = len(self._outputs) + max(len(axis.names) for axis in space.axes)
        if spec.keep == "all":
            advice = 'Set keep to "summary", or use fewer values in the grid.'
            context.limits.check("max_stored_rows", space.size, "keep", "stored rows", advice)
            most = min(STORED_ROWS, STORED_VALUES // columns)
        else:
            most = SUMMARISED_VALUES // columns
        self._chunks = Chunks(space.shape, most)
        self.spec = msgspec.structs.replace(space.filled(spec), outputs=self._outputs)

    def plan(self) -> int:
        return len(self._chunks)

    def compute(self, chunk: int) -> Partial:
        space, box = self._space, self._chunks[chunk]
        tallies = {name: Tally() for name in self._outputs}
        rows = Rows(space, box, self._outputs) if self.spec.keep == "all" else None
        causes: set[str] = set()
        with np.errstate(all="ignore"):
            np.setbufsize(UFUNC_BUFFER)  # `errstate` restores it.
            for block, terms in walk(space, box):
                broken = list(space.model.impossible(terms))
                causes.update(rule.name for rule, _ in broken)
                impossible = notes.either(flags for _, flags in broken)
                valid = None if impossible is None else Selection(~impossible)
                if valid is None or valid.flags.any():
                    for name, tally in tallies.items():
                        tally.add(block, getattr(terms, name), valid)
                if rows:
                    rows.add(block, terms, broken)
        state = pack(([tally.summary() for tally in tallies.values()], sorted(causes)))
        return Partial(state, {"results": rows.part()} if rows else {})

    def finish(self, states: Iterator[bytes]) -> Outcome:
        summaries = dict.fromkeys(self._outputs, Summary())
        causes: set[str] = set()
        for found, broken in map(unpack, states):
            causes.update(broken)
            for name, summary in zip(self._outputs, found, strict=True):
                summaries[name] = summaries[name].merge(Summary.unpacked(summary))
        tables = {
            "results": empty_results(self._space, self._outputs),
            "summary": summary_table(summaries, self._space.size),
        }
        return Outcome(tables, list(self._warnings(summaries, causes)))

    def _warnings(self, summaries: dict[str, Summary], causes: set[str]) -> Iterator[RunWarning]:
        for rule in self._space.model.rules:
            if rule.name in causes:
                message = f"Some scenarios have no outputs. {rule.note}"
                yield RunWarning("impossible_scenarios", message)
        size = self._space.size
        counts = {name: size - summary.moments.n for name, summary in summaries.items()}
        if nulls := ", ".join(f"{name} in {n:,}" for name, n in counts.items() if n):
            message = f"The summary leaves out null values: {nulls} of {size:,} scenarios."
            yield RunWarning("null_outputs", message)
