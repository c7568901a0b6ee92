"""An estimate's three steps. A chunk is a run of `by` groups."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from velab.errors import RunWarning, quote
from velab.estimate.analysis import analyse
from velab.estimate.findings import results_schema
from velab.estimate.spec import EstimateSpec, checked
from velab.estimate.study import Study
from velab.job import Context, Job, Outcome, Partial, pack, unpack
from velab.regression import TERMS_SCHEMA
from velab.tables.parts import Part

# Work is counted in patterns, and any group costs as much as a few hundred of them.
CHUNK_PATTERNS = 100_000
GROUP_PATTERNS = 500
MOST_WARNINGS_OF_A_KIND = 20


class EstimateJob(Job[EstimateSpec]):
    spec_type = EstimateSpec

    def __init__(self, spec: EstimateSpec, context: Context) -> None:
        self.spec = spec = checked(spec)
        data = context.dataset("data", spec.data, spec.date_order)
        self._study = study = Study(spec, data, context.limits)
        schemas = {"results": results_schema(spec), "terms": TERMS_SCHEMA}
        taken = {name for schema in schemas.values() for name in schema.names}
        self._by: list[str] = []
        for by in study.by:
            name = by.name
            while name.casefold() in taken:
                name = f"by_{name}"
            taken.add(name.casefold())
            self._by.append(name)
        groups = pa.schema([(name, pa.string()) for name in self._by])
        self._schemas = {name: pa.schema([*groups, *own]) for name, own in schemas.items()}
        work = study.starts[:-1] + GROUP_PATTERNS * np.arange(len(study.labels))
        firsts = np.unique(work // CHUNK_PATTERNS, return_index=True)[1].tolist()
        self._chunks = [range(*ends) for ends in pairwise([*firsts, len(study.labels)])]

    def plan(self) -> int:
        return len(self._chunks)

    def compute(self, chunk: int) -> Partial:
        study, results, terms, warnings = self._study, [], [], []
        for number in self._chunks[chunk]:
            labels = dict(zip(self._by, study.labels[number], strict=True))
            where = ", ".join(f"{name} {quote(label)}" for name, label in labels.items())
            row, found = analyse(self.spec, study.group(number), study.sample_size, where)
            results.append(labels | row)
            terms += [labels | term for term in found.terms]
            warnings += found.warnings
        parts = {
            name: Part.of(pa.Table.from_pylist(rows, self._schemas[name]))
            for name, rows in (("results", results), ("terms", terms))
            if rows
        }
        return Partial(pack(warnings), parts)

    def finish(self, states: Iterator[bytes]) -> Outcome:
        warnings, seen = list(self._study.selection.warnings), Counter[str]()
        for state in states:
            for found in unpack(state):
                seen[found["code"]] += 1
                if seen[found["code"]] <= MOST_WARNINGS_OF_A_KIND:
                    warnings.append(RunWarning(**found))
        for code, number in seen.items():
            if (more := number - MOST_WARNINGS_OF_A_KIND) > 0:
                warnings.append(RunWarning(code, f"And {more:,} more like these, in other groups."))
        tables = {name: schema.empty_table() for name, schema in self._schemas.items()}
        return Outcome(tables | {"flow": self._study.selection.flow()}, warnings)
