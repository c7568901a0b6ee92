"""Each format of a download gives back the table, however its parts are laid out."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from velab.tables import write
from velab.tables.parts import Counter, Part, Spread


def grid(start, shape):
    values = np.random.default_rng(start).normal(size=shape) * 1e3
    values[0, :2] = np.nan, np.inf
    notes = pa.array(['a "b", c\nd', "", None, "é"] * (shape[0] // 4)).dictionary_encode()
    columns = {
        "scenario": Counter(start),
        "axis": Spread.of(np.linspace(0, 1e-7, shape[1])[None]),
        'say "x"': Spread.of(values),
        "nothing": Spread(pa.nulls(1, pa.float64()), (1, 1)),
        "note": Spread(notes, (shape[0], 1)),
    }
    return Part(shape, columns)


@pytest.mark.parametrize("shape", [(4, 3), (200, 400)])
@pytest.mark.parametrize("count", [0, 2])
def test_every_format_holds_the_whole_table(shape, count):
    parts = [grid(i * 10**6, shape) for i in range(count)]
    parts.append(Part.of(grid(0, shape).to_table().slice(0, 0)))
    table, plain = pa.concat_tables(map(Part.to_table, parts)), io.BytesIO()
    pyarrow.csv.write_csv(table, plain)
    assert b"".join(write.csv(parts)) == plain.getvalue()
    assert pq.read_table(io.BytesIO(b"".join(write.parquet(parts)))) == table
    assert pa.ipc.open_stream(b"".join(write.arrow(parts))).read_all() == table
