"""The synthetic reference season, and R's answers for it (see tests/data/web_cohort)."""

import json
from pathlib import Path

from pytest import approx

FOLDER = Path(__file__).parents[1] / "data" / "web_cohort"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
SURVEYS = ("intake", "weekly", "vaccination")
SEASON = {
    "kind": "web_cohort",
    **{name: str(FOLDER / f"{name}.csv.gz") for name in SURVEYS},
    "population": str(FOLDER / "population.csv"),
    "epidemic": EXPECTED["epidemic"],
}
_NOT_COLUMNS = ("largest_abs_coefficient", "with_model_variance", "terms")


def by(key, table):
    return {row[key]: row for row in table.to_pylist()}


def _check(tables, flow, results):
    assert {step: row["remaining"] for step, row in by("step", tables["flow"]).items()} == flow
    rows = by("analysis", tables["results"])
    for analysis, expected in results.items():
        for column in expected.keys() - set(_NOT_COLUMNS):
            found = rows[analysis][column]
            assert found == approx(expected[column], rel=0, abs=1e-6), (analysis, column, found)


def check_reference_season(run):
    """`run(spec)` gives Arrow tables by name. The specs name their datasets by path."""
    tables = run(SEASON)
    assert tables["results"]["analysis"].to_pylist() == list(EXPECTED["results"])
    _check(tables, EXPECTED["flow"], EXPECTED["results"])
    main = [row for row in tables["terms"].to_pylist() if row["analysis"] == "main"]
    terms = {row["term"] + (row["level"] or ""): row for row in main}
    for term in EXPECTED["results"]["main"]["terms"]:
        found = [terms[term["term"]][column] for column in ("log_odds_ratio", "log_odds_ratio_se")]
        assert found == approx([term["log_odds_ratio"], term["se"]], rel=0, abs=1e-6), term

    by_model = {name: row["with_model_variance"] for name, row in EXPECTED["results"].items()}
    _check(run(SEASON | {"variance": "model"}), EXPECTED["flow"], by_model)

    real_time = EXPECTED["real_time"]
    tables = run(SEASON | {"as_of": real_time["as_of"]})
    _check(tables, real_time["flow"], {"main": real_time["main"]})
    assert "post_epidemic" not in by("analysis", tables["results"])
