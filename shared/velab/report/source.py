"""What a report is made from: a finished run, whose tables are read only where needed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.errors import RunWarning
from velab.specs.base import Spec
from velab.specs.convert import convert

S = TypeVar("S", bound=Spec)


class Rows(Protocol):
    """A table: Arrow's own, or one in the service's storage."""

    @property
    def num_rows(self) -> int: ...

    def slice(self, offset: int, length: int) -> pa.Table: ...

    def take(self, indices: NDArray[np.int64]) -> pa.Table:
        """These rows, in this order. In storage, each part that holds any of them is read whole,
        and a part is up to a million consecutive rows."""


class DataFile(NamedTuple):
    """A file that a run read. An upload may have no name, and an old one has no checksum."""

    name: str | None
    sha256: str | None


@dataclass(frozen=True)
class Source:
    """`spec` is as the run's own version filled it in. Its datasets may no longer exist. `files`,
    and the `options` that they were read with, are by the spec's field."""

    spec: Mapping[str, Any]
    tables: Mapping[str, Rows]
    warnings: Sequence[RunWarning]
    version: str
    run_id: str | None = None
    files: Mapping[str, DataFile] = field(default_factory=dict)
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def typed(self, kind: type[S]) -> S:
        """The typed spec, with an empty row in place of each dataset."""
        used = [name for name in kind.dataset_fields if self.spec.get(name) is not None]
        return convert({**self.spec, **{name: [{}] for name in used}}, kind)

    def rows(self, table: str, most: int = 10_000) -> list[dict[str, Any]]:
        """A table's first rows; none if the run has no such table."""
        return list(self.tables[table].slice(0, most).to_pylist()) if table in self.tables else []
