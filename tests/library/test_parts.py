import numpy as np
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
