"""The library as an analyst meets it in a notebook, and specs as R writes them."""

import ast
import inspect
import pickle
import pydoc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import velab
from tests.support.stubs import stubs
from velab.kinds.registry import parse_spec
from velab.models import MODELS, tnd
from velab.specs.documents import load, plain

EXAMPLES = Path(__file__).parents[2] / "examples"
TYPED = {
    x.kind(): x
    for x in (velab.Sweep, velab.Simulation, velab.Estimate, velab.WebCohort, velab.Pool)
}
FRAME = pd.DataFrame({"y": [1, 1, 0, 0], "v": [1, 0, 1, 0], "n": [30, 70, 150, 150], "g": "<b>$"})
TABLE = {"design": "tnd", "outcome": {"column": "y"}, "vaccination": "v", "count": "n"}


@pytest.mark.parametrize(
    "name", ["tnd_bias_analysis", "simulation_designs", "registry", "web_cohort", "pool_sites"]
)
def test_a_typed_spec_runs_as_its_dict_does(name, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    document = load(f"{name}.toml")
    typed = TYPED[document["kind"]](**{k: x for k, x in document.items() if k != "kind"})
    found, expected = velab.run(pickle.loads(pickle.dumps(typed))), velab.run(document)
    assert (dict(found), found.spec) == (dict(expected), expected.spec)


def test_a_typed_spec_takes_frames_and_arrays_and_is_checked_like_a_dict():
    result = velab.run(velab.Estimate(data=FRAME, **TABLE))
    assert result.to_pandas()["ve"][0] == result.to_polars()["ve"][0] == approx(4 / 7)
    assert (
        velab.run(velab.Sweep(model="tnd", grid={"ve": np.array([0.2, 0.4])})).table().num_rows == 2
    )
    with pytest.raises(velab.InputError, match=r"write 0\.7 for 70%"):
        velab.run(velab.Sweep(model="tnd", parameters={"ve": 70}))
    with pytest.raises(velab.InputError, match="terms"):
        result.table("term")


def test_help_names_every_field_and_parameter():
    for spec in TYPED.values():
        text = pydoc.render_doc(spec, renderer=pydoc.plaintext)
        assert all(
            f"  {x}: " in text or f"{x} (required): " in text for x in spec.__struct_fields__
        )
        assert spec.__name__ in velab.run.__doc__
    for model in MODELS.values():
        assert list(inspect.signature(model.evaluate).parameters) == list(model.parameters)
        assert all(x.meaning in model.evaluate.__doc__ for x in model.outputs.values())
    assert pickle.loads(pickle.dumps(tnd.evaluate))(rr_care=0.5).ve_tnd == approx(0.75)


@pytest.mark.processes
def test_the_stubs_follow_the_declarations_and_let_a_type_checker_find_a_misspelling(tmp_path):
    for path, text in stubs().items():
        assert ast.dump(ast.parse(path.read_text(encoding="utf-8"))) == ast.dump(ast.parse(text))
    code = """import velab
velab.run(velab.Estimate(design="tnd", data="a.csv", outcome={"column": "y"}, adjust="sex"))
velab.models.tnd.evaluate(rr_care=[0.5, 1])
velab.Sweep(model="tnd", gird={})
velab.models.tnd.evaluate(rr_cure=1)
"""
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--cache-dir",
        tmp_path,
        "--no-error-summary",
        "-c",
        code,
    ]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert [x.split(":")[1] for x in said.splitlines() if "error" in x] == ["4", "5"], said


def test_a_notebook_shows_the_first_rows_as_text():
    page = velab.run(velab.Estimate(data=FRAME, by="g", **TABLE))._repr_html_()
    assert "<td>0.571</td>" in page and "&lt;b&gt;$" in page and "<b>" not in page
    page = velab.run(
        velab.Sweep(model="tnd", keep="summary", parameters={"rr_care": 9})
    )._repr_html_()
    assert "summary: 10 of" in page and "Some scenarios have no outputs" in page


@pytest.mark.parametrize("data", [FRAME, {"path": FRAME, "missing": "-9"}], ids=["bare", "options"])
def test_a_spec_from_a_data_frame_says_how_to_run_it_again(data):
    result = velab.run(velab.Estimate(data=data, **TABLE))
    with pytest.raises(velab.InputError, match=r'velab.run\(result.spec \| {"data": frame}\)'):
        velab.run(result.spec)
    assert velab.run(result.spec | {"data": FRAME}).table() == result.table()


def as_r_writes(value):
    if isinstance(value, dict):
        return {key: as_r_writes(item) for key, item in value.items()} or []
    if isinstance(value, list):
        return as_r_writes(value[0]) if len(value) == 1 else list(map(as_r_writes, value))
    return float(value) if type(value) is int else value


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_one_value_will_do_for_a_list_of_one(path):
    document = plain(load(path)) | {"labels": {}}
    document.pop("follow_up", None)  # Its fields keep a single name as it is.
    assert parse_spec(as_r_writes(document)) == parse_spec(document)


def test_one_value_will_do_for_an_axis_a_row_and_a_group_of_symptoms():
    spec = velab.Sweep(model="tnd", grid={"ve": 0.5}, scenarios={"rr_care": 0.5}, outputs="ve_tnd")
    assert velab.run(spec).table()["ve_tnd"].to_pylist() == approx([0.75])
    cohort = load(EXAMPLES / "web_cohort.toml") | {"analyses": "own"}
    cohort |= {k: EXAMPLES / cohort[k] for k in velab.WebCohort.dataset_fields}
    first, second = (
        velab.run(cohort | {"definitions": {"own": {"any_of": [["cough", "sore_throat"], fever]}}})
        for fever in ("fever", ["fever"])
    )
    assert first.table() == second.table() and first.report().html
