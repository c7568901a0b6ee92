"""Seven analyses of 4,569 real test-negative records from Bangkok, against R.

The figures are from `glm`, `mantelhaen.test` and `brglm2`. The records are not ours to publish,
so the check is skipped unless they lie beside the checkout.
"""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RECORDS = ROOT.parent / "shared" / "reference" / "public" / "bangkok_tnd.csv"


def check_bangkok(run):
    """`run` takes a spec whose `data` is a path, and returns `results` as an Arrow table."""
    if not RECORDS.exists():
        pytest.skip("the Bangkok records are not beside the checkout")
    for analysis in json.loads((ROOT / "tests" / "data" / "bangkok_expected.json").read_text()):
        rows = run(analysis["spec"] | {"data": str(RECORDS)}).to_pylist()
        for row, expected in zip(rows, analysis["results"], strict=True):
            found = {name: row[name] for name in expected}
            assert found == pytest.approx(expected, abs=1e-5), (analysis["name"], found)
