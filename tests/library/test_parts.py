import numpy as np
import pyarrow as pa
import pytest

from velab.tables.parts import Counter, Part, Spread


@pytest.mark.parametrize("shape", [(5000,), (1, 5000), (20, 1, 30, 9), (3, 2)])
def test_any_bits_survive_storage(shape):
    values = np.random.default_rng(1).integers(-(2**63), 2**63, shape).view(np.float64)
    values.flat[:5] = [np.nan, np.inf, -0.0, 5e-324, -np.inf]
    back = Part.from_bytes(Part(shape, {"x": Spread.of(values)}).to_bytes())
    assert back.columns["x"].values.to_numpy().tobytes() == values.tobytes()


def test_columns_are_broadcast_and_nan_is_null():
    columns = {
        "row": Counter(10),
        "slow": Spread.of(np.array([[1.0], [np.nan]])),
        "fast": Spread.of(np.array([[7.0, 8.0]])),
    }
    assert Part.from_bytes(Part((2, 2), columns).to_bytes()).to_table().to_pydict() == {
        "row": [10, 11, 12, 13],
        "slow": [1, 1, None, None],
        "fast": [7, 8, 7, 8],
    }


@pytest.mark.parametrize("most", [1, 4, 11, 105])
def test_a_part_splits_into_the_same_rows(most):
    shape, rng = (1, 3, 5, 7), np.random.default_rng(1)
    own_shapes = [shape, (1, 1, 5, 1), (1, 3, 1, 7), (1, 1, 1, 1)]
    columns = {str(own): Spread.of(rng.random(own)) for own in own_shapes}
    part = Part(shape, columns | {"row": Counter(10)})
    pieces = [piece.to_table() for piece in part.split(most)]
    assert max(map(len, pieces)) <= most
    assert pa.concat_tables(pieces) == part.to_table()
