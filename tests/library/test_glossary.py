"""The documented tables and columns are those that runs give: no fewer, and no more."""

import pyarrow as pa
import pytest

import velab
from tests.support.cohorts import crowd
from velab.kinds.registry import JOBS
from velab.known_examples import FOLDER, examples
from velab.models import MODELS

COUNTS = [
    {"case": case, "vaccinated": vaccinated, "sex": sex, "n": 50 + 30 * case * (1 - vaccinated)}
    for case in (0, 1)
    for vaccinated in (0, 1)
    for sex in "FM"
]
TABLE = {"data": COUNTS, "outcome": "case", "vaccination": "vaccinated", "count": "n"}
STUDY = {"model": "tnd", "parameters": {"tested": 200}, "replicates": 10, "seed": 1}
# What the examples do not show.
MORE = {
    "sweep": [],
    "simulation": [STUDY | {"keep": "replicates"}],
    "estimate": [
        TABLE | {"design": "cohort"},
        TABLE | {"design": "tnd", "sensitivity": 0.9},
        TABLE | {"design": "tnd", "method": "mantel_haenszel", "adjust": "sex"},
    ],
}


def runs(kind, folder):
    for example in examples().values():
        if example.kind == kind:
            yield velab.run(FOLDER / f"{example.name}.toml")
    yield from (velab.run({"kind": kind, **spec}) for spec in MORE.get(kind, ()))
    if kind in ("sweep", "simulation"):
        (named := folder / "named.csv").write_text("name,ve\nlow,0.3\nhigh,0.6\n")
        study = STUDY if kind == "simulation" else {"model": "tnd"}
        yield velab.run({"kind": kind, **study, "scenarios": named})
    if kind == "web_cohort":
        yield crowd((20, 5, {"Q10": 0}), (20, 9, {"Q10": 1}), subgroups=["female"])
    if kind == "estimate":
        sites = {"design": "person_time", "outcome": {"events": "case"}, "person_time": "n"}
        yield velab.run({"kind": kind, **TABLE, **sites, "count": None, "pool": "sex"})


def named_by_the_spec(spec):
    """The columns that a glossary's `others` speaks of."""
    if spec["kind"] in ("sweep", "simulation"):
        model = MODELS[spec["model"]]
        study = {"tested", "population", "vaccine_coverage"}
        return {*model.parameters, *(model.outputs if spec["kind"] == "sweep" else study)}
    return set(spec.get("by", ()))


def json_type(column):
    if pa.types.is_integer(column):
        return "integer"
    return "number" if pa.types.is_floating(column) else "string"


@pytest.mark.parametrize("kind", JOBS)
def test_every_column_is_documented_and_every_documented_column_occurs(kind, tmp_path):
    glossary, found = JOBS[kind].glossary, set()
    for result in runs(kind, tmp_path):
        for name, table in result.tables.items():
            own = named_by_the_spec(result.spec) if glossary[name].others else ()
            for column in table.schema:
                if column.name in glossary[name].columns or column.name not in own:
                    found.add((name, column.name, json_type(column.type)))
    documented = {
        (name, column, term.type)
        for name, table in glossary.items()
        for column, term in table.columns.items()
    }
    assert found == documented
