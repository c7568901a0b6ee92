"""What a report is made from: a finished run, whose tables are read only where needed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.errors import RunWarning


class Rows(Protocol):
    """A table: Arrow's own, or one in the service's storage."""

    @property
    def num_rows(self) -> int: ...

    def slice(self, offset: int, length: int) -> pa.Table: ...

    def take(self, indices: NDArray[np.int64]) -> pa.Table:
        """These rows, in this order. In storage, each part that holds any of them is read whole,
        and a part is up to a million consecutive rows."""


@dataclass(frozen=True)
class Source:
    """`spec` is as the run's own version filled it in. Its datasets may no longer exist."""

    spec: Mapping[str, Any]
    tables: Mapping[str, Rows]
    warnings: Sequence[RunWarning]
    version: str
    run_id: str | None = None

    def rows(self, table: str, most: int = 10_000) -> list[dict[str, Any]]:
        """A table's first rows; none if the run has no such table."""
        return list(self.tables[table].slice(0, most).to_pylist()) if table in self.tables else []
