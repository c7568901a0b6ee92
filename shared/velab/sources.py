"""The files and data frames that a spec names, on the caller's side.

Only the library and the client look at these. To the service a dataset is an id, never a path.
"""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO, Any

import msgspec
import pyarrow.parquet as pq

from velab.errors import InputError
from velab.kinds import JOBS
from velab.limits import DEFAULT_LIMITS
from velab.specs.convert import convert
from velab.specs.documents import load, plain
from velab.tables.dataset import Dataset
from velab.tables.options import ReadOptions
from velab.tables.read import read_file, read_frame
from velab.tables.read.typed import is_frame, to_arrow

SpecSource = Mapping[str, Any] | str | PathLike[str]

DATASET_ID = re.compile(r"ds_[0-9a-f]{24}")


@dataclass(frozen=True)
class Source:
    """A `Path` or a data frame, and how to read it."""

    content: Any
    options: ReadOptions

    @property
    def name(self) -> str:
        return self.content.name if isinstance(self.content, Path) else "data frame"

    @property
    def stated_options(self) -> dict[str, Any]:
        options: dict[str, Any] = msgspec.to_builtins(self.options)
        return options

    def open(self, field: str) -> IO[bytes]:
        """The file, or the data frame as Parquet."""
        if not isinstance(self.content, Path):
            file = tempfile.TemporaryFile()  # noqa: SIM115 (The caller closes it.)
            pq.write_table(to_arrow(self.content, field), file)
            return file
        try:
            return self.content.open("rb")
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(field, f"{self.content} cannot be read: {reason}.") from None

    def read(self, field: str) -> Dataset:
        if not isinstance(self.content, Path):
            return read_frame(self.content, self.options, DEFAULT_LIMITS, field)
        with self.open(field) as file:
            return read_file(file, self.options, DEFAULT_LIMITS, field)


def read_options(value: Any, field: str) -> ReadOptions:
    """The options beside the path, where a spec gives a table as an object."""
    given = {k: v for k, v in value.items() if k != "path"} if isinstance(value, Mapping) else {}
    return convert(plain(given), ReadOptions, field)


def as_source(value: Any, field: str, folder: Path) -> Source | None:
    """None for what is not a file or a data frame: an id, or rows."""
    if isinstance(value, str) and DATASET_ID.fullmatch(value):
        return None
    if isinstance(value, Mapping) and "path" not in value:
        raise InputError(field, 'an object here needs a path, as in {path = "cases.csv"}.')
    content = value["path"] if isinstance(value, Mapping) else value
    if isinstance(content, str | PathLike):
        content = folder / Path(content).expanduser()
    elif not is_frame(content):
        return None
    return Source(content, read_options(value, field))


def split(spec: SpecSource) -> tuple[dict[str, Any], dict[str, Source]]:
    """A spec's plain document, and by field the sources that it names.

    In the document, each such field holds a description of its source. Paths in a spec file are
    relative to that file.
    """
    document = dict(spec) if isinstance(spec, Mapping) else load(spec)
    folder = Path() if isinstance(spec, Mapping) else Path(spec).parent
    job = JOBS.get(str(document.get("kind")))
    sources = {}
    for field in job.spec_type.dataset_fields if job else ():
        if source := as_source(document.get(field), field, folder):
            sources[field] = source
            is_file = isinstance(source.content, Path)
            document[field] = str(source.content) if is_file else "(data frame)"
    return plain(document), sources
