"""The quick form of `benchmarks/calibration.py`: enough studies to catch a gross failure."""

import pytest
from scipy.stats import binom

from tests.support.calibration import DESIGNS, calibrate

pytestmark = pytest.mark.calibration


@pytest.mark.parametrize("name", DESIGNS)
def test_intervals_cover_and_tests_keep_their_size(name):
    design = DESIGNS[name]
    found = calibrate(design, 60 if design.spec.get("method") == "firth" else 120)
    assert any(outcome.given for outcome in found.values())
    for column, (given, wrong) in found.items():
        assert wrong * given <= binom.ppf(0.999, given, 0.055) + 1e-9 or not given, column
