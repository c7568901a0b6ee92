"""Take a job's steps in the caller's process."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import msgspec
import pyarrow as pa
from threadpoolctl import threadpool_limits

from velab.errors import InputError, RunWarning
from velab.job import Context, distinct
from velab.kinds import make_job, parse_spec
from velab.report.source import Source
from velab.sources import SpecSource, split
from velab.tables.dataset import Dataset
from velab.tables.parts import Part
from velab.version import __version__

if TYPE_CHECKING:
    from velab.report.document import Report


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, pa.Table]):
    """A run's Arrow tables by name, with the spec and version that reproduce them."""

    tables: Mapping[str, pa.Table]
    spec: dict[str, Any]
    warnings: list[RunWarning]
    version: str

    def __getitem__(self, name: str) -> pa.Table:
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def report(self) -> "Report":
        """The run's report, with its figures."""
        from velab.report.document import Report  # Matplotlib is slow to import.

        return Report(Source(self.spec, self.tables, self.warnings, self.version))

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {table.num_rows:,} rows" for name, table in self.items())
        return f"<velab.Result {sizes}; {len(self.warnings)} warnings>"


def run(spec: SpecSource) -> Result:
    """Run a spec, given as a dict or as the path of a TOML or JSON file, with no service.

    Where the spec takes a dataset, give a path, a data frame or an Arrow table.
    Raises `InputError` if the spec cannot be run.
    """
    document, sources = split(spec)

    def read(field: str, _: str) -> Dataset:
        if field not in sources:
            raise InputError(field, "an id means nothing without its service. Give a path instead.")
        return sources[field].read(field)

    context = Context(stored=read)
    job = make_job(parse_spec(document), context)
    pieces: dict[str, list[pa.Table]] = defaultdict(list)

    def compute(chunk: int) -> bytes:
        partial = job.compute(chunk)
        for name, part in partial.parts.items():
            pieces[name].append(part.to_table())
        return partial.state

    # One thread, as in a worker: threaded BLAS sums in another order and changes the last bits.
    with threadpool_limits(1, user_api="blas"):
        states = map(compute, range(job.plan()))
        outcome = job.finish(states)
        for _ in states:  # `finish` need not read every state, but every chunk has its rows.
            pass
    tables = {
        name: pa.concat_tables([*pieces[name], Part.of(table).to_table()])
        for name, table in outcome.tables.items()
    }
    filled = msgspec.json.decode(msgspec.json.encode(job.spec))
    for field, source in sources.items():
        if options := source.stated_options:
            filled[field] = {"path": filled[field], **options}
    return Result(tables, filled, distinct([*context.warnings, *outcome.warnings]), __version__)
