"""Take a job's steps in the caller's process."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

import msgspec
import pyarrow as pa

from velab.datasets.dataset import Dataset
from velab.encoding import recalling_guesses
from velab.errors import InputError, RunWarning, not_one_of, quote
from velab.job import Context, distinct
from velab.kinds.registry import make_job, parse_spec
from velab.limits import Limits
from velab.progress import Progress, progress_bar
from velab.readable import Readable
from velab.report.source import DataFile, Source
from velab.sources import SpecSource, read_options, split
from velab.tables.parts import Part
from velab.threads import ahead, one_blas_thread
from velab.version import __version__

if TYPE_CHECKING:
    from velab.report.document import Report


@dataclass(frozen=True, eq=False, repr=False)
class Result(Readable, Mapping[str, pa.Table]):
    """A run's Arrow tables by name, with the spec and version that reproduce them."""

    tables: Mapping[str, pa.Table]
    spec: dict[str, Any]
    warnings: list[RunWarning]
    version: str
    files: Mapping[str, DataFile] = field(default_factory=dict)

    def __getitem__(self, name: str) -> pa.Table:
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def table(self, name: str = "results") -> pa.Table:
        """A whole table."""
        if name not in self.tables:
            raise InputError("name", not_one_of(name, "a table of this run", self.tables))
        return self.tables[name]

    def _sizes(self) -> Mapping[str, int]:
        return {name: table.num_rows for name, table in self.items()}

    def _first_rows(self, name: str, count: int) -> list[dict[str, Any]]:
        return list(self[name].slice(0, count).to_pylist())

    def _state(self) -> str:
        return f"velab {self.spec['kind'].replace('_', ' ')}"

    def report(self) -> "Report":
        """The run's report, with its figures."""
        from velab.report.document import Report  # Matplotlib is slow to import.

        options = {
            name: msgspec.to_builtins(read_options(self.spec[name], name)) for name in self.files
        }
        return Report(
            Source(self.spec, self.tables, self.warnings, self.version, None, self.files, options)
        )

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {table.num_rows:,} rows" for name, table in self.items())
        return f"<velab.Result {sizes}; {len(self.warnings)} warnings>"


def run(
    spec: SpecSource,
    *,
    workers: int = 1,
    progress: Progress = False,
    limits: Mapping[str, float] | None = None,
) -> Result:
    """Run a spec, with no service. Give a typed spec, a dict, or the path of a TOML or JSON file.

        velab.run(velab.Sweep(model="tnd", grid={"rr_care": [0.5, 0.75, 1]}))
        velab.run(velab.Estimate(design="tnd", data=frame, outcome="pcr", vaccination="vaccinated",
                                 adjust=["sex", {"column": "age", "cuts": [18, 65]}]))

    `help` lists every field of `velab.Estimate` (a line list or counts), `velab.WebCohort`,
    `velab.Pool` (sites' estimates), `velab.Sweep` (a model's scenarios) and `velab.Simulation`.
    A dict has the same fields, and also `kind`.

    Where the spec takes a dataset, give a path, a data frame or an Arrow table.
    `workers` is the number of cores to use, and changes no result. `progress` is True for a bar,
    or a function to call with the chunks done and in all.
    The size limits are read from the variables `VELAB_MAX_...`, as in the service. `limits`
    overrides some of them, as in {"max_cells": 10**9}.
    Raises `InputError` if the spec cannot be run.
    """
    if not isinstance(workers, Integral) or isinstance(workers, bool) or workers < 1:
        raise InputError("workers", f"{quote(workers)} is not a whole number of 1 or more.")
    if progress is True:
        with progress_bar("velab") as advance:
            return run(spec, workers=workers, progress=advance, limits=limits)
    allowed = Limits.from_environment().changed({} if limits is None else limits)
    document, sources, warnings = split(spec, allowed)
    files: dict[str, DataFile] = {}

    def read(field: str, _: str) -> Dataset:
        if field not in sources:
            raise InputError(field, "an id means nothing without its service. Give a path instead.")
        dataset, checksum = sources[field].read(field, allowed)
        if checksum:
            files[field] = DataFile(sources[field].name, checksum)
        return dataset

    with recalling_guesses(warnings):
        parsed = parse_spec(document)
    context = Context(allowed, stored=read, warnings=warnings)
    job = make_job(parsed, context)
    pieces: dict[str, list[pa.Table]] = defaultdict(list)

    def compute(chunk: int) -> tuple[bytes, dict[str, pa.Table]]:
        partial = job.compute(chunk)
        return partial.state, {name: part.to_table() for name, part in partial.parts.items()}

    def in_order() -> Iterator[bytes]:
        chunks = range(job.plan())
        computed = ahead(compute, chunks, workers) if workers > 1 else map(compute, chunks)
        for done, (state, rows) in enumerate(computed, 1):
            for name, table in rows.items():
                pieces[name].append(table)
            if progress:
                progress(done, len(chunks))
            yield state

    # Threads that silence a warning in turns could leave it silenced, so the filters are restored.
    with one_blas_thread(), catch_warnings() if workers > 1 else nullcontext():
        states = in_order()
        outcome = job.finish(states)
        for _ in states:  # `finish` need not read every state, but every chunk has its rows.
            pass
    tables = {
        name: pa.concat_tables([*pieces[name], Part.of(table).to_table()])
        for name, table in outcome.tables.items()
    }
    filled = msgspec.json.decode(msgspec.json.encode(job.spec))
    for name, source in sources.items():
        if options := source.stated_options:
            filled[name] = {"path": filled[name], **options}
    warnings = distinct([*context.warnings, *outcome.warnings])
    return Result(tables, filled, warnings, __version__, files)
