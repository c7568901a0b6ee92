"""Specs with R's answers: those of the synthetic network, and those of public data where it is
beside the checkout."""

import json
from pathlib import Path

from pytest import approx

ROOT = Path(__file__).parents[2]
NETWORK = ROOT / "tests" / "data" / "network"
PUBLIC = ROOT.parent / "shared" / "reference" / "public"


def entries(folder):
    """By name, each with the path of its data in its spec."""
    path = folder / "expected.json"
    found = json.loads(path.read_text(encoding="utf-8")) if path.exists() else []
    for entry in (entry for entry in found if entry.get("data")):
        entry["spec"]["data"] = folder / entry["data"]
    return {entry["name"]: entry for entry in found}


def assert_rows_agree(rows, expected):
    """Counts exactly, estimates to 1e-5, and P values to 0.1% of themselves."""
    assert len(rows) == len(expected)
    for row, wanted in zip(rows, expected, strict=True):
        for name, value in wanted.items():
            if isinstance(value, float):
                close = (
                    approx(value, rel=1e-3) if name.startswith("p_") else approx(value, abs=1e-5)
                )
                assert row[name] == close, (name, wanted)
            else:
                assert row[name] == value, (name, wanted)
