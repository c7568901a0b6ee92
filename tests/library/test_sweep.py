import itertools
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

import velab
from velab.job import Context
from velab.kinds.registry import make_job, parse_spec
from velab.kinds.sweep import blocks, job
from velab.limits import NO_LIMITS
from velab.models import MODELS
from velab.stats.moments import Moments
from velab.tables.parts import Part


def sweep(model="tnd", **fields):
    return {"kind": "sweep", "model": model, **fields}


def job_of(spec):
    return make_job(parse_spec(spec), Context())


def axis(start, stop, num, scale="linear"):
    return {"start": start, "stop": stop, "num": num, "scale": scale}


@pytest.fixture(params=[(13, 4), (40, 8), (10**6, 16), (10**6, 10**6)], ids=str)
def any_cut(request, monkeypatch):
    """Cut small sweeps into as many chunks and blocks as large ones."""
    chunk, block = request.param
    monkeypatch.setattr(job, "STORED_ROWS", chunk)
    monkeypatch.setattr(job, "SUMMARISED_VALUES", chunk * 12)
    for model in MODELS.values():
        monkeypatch.setattr(model, "block", block)
    monkeypatch.setattr(blocks, "INNER_LENGTH", 2)


def assert_equals_direct_evaluation(spec):
    points = list(itertools.product(spec.get("scenarios", [{}]), *spec["grid"].values()))
    rows = [row | dict(zip(spec["grid"], values, strict=True)) for row, *values in points]
    model = MODELS[spec["model"]]
    names = dict.fromkeys(itertools.chain(*spec.get("scenarios", []), spec["grid"]))
    varied = {name: [row.get(name, model.defaults.get(name)) for row in rows] for name in names}
    expected = vars(model.evaluate(**varied))
    notes = expected.pop("note")

    result = velab.run(spec)
    table = result["results"]
    assert table.column_names == ["scenario", *varied, *expected, "note"]
    assert table["scenario"].to_pylist() == list(range(len(rows)))
    assert table["note"].to_pylist() == list(notes)
    for name, values in (varied | expected).items():
        np.testing.assert_array_equal(table[name].to_numpy(), values)
        assert table[name].null_count == np.isnan(values).sum()

    alone = velab.run(spec | {"keep": "summary"})
    assert alone["results"].equals(table.slice(0, 0))
    for row in result["summary"].to_pylist() + alone["summary"].to_pylist():
        x = expected[row["output"]]
        assert (row["count"], row["invalid"]) == (np.isfinite(x).sum(), np.isnan(x).sum())
        assert (row["mean"], row["sd"]) == approx((np.nanmean(x), np.nanstd(x, ddof=1)), rel=1e-11)
        assert (row["min"], row["max"]) == (np.nanmin(x), np.nanmax(x))
        assert (row["scenario_at_min"], row["scenario_at_max"]) == (
            np.nanargmin(x),
            np.nanargmax(x),
        )


# With ties, impossible corners and outputs that are undefined alone.
GRID = {
    "ve": [0.5, 1, -40, 1, 0.2],
    "rr_care": [2, 0.5, 1],
    "nonflu_risk": [0.1, 0, 0.99, 0.3],
}


@pytest.mark.parametrize("order", list(itertools.permutations(GRID)), ids="-".join)
def test_a_grid_equals_direct_evaluation_in_any_order_and_cut(order, any_cut):
    assert_equals_direct_evaluation(sweep(grid={name: GRID[name] for name in order}))


def test_scenarios_vary_slowest_and_take_defaults(any_cut):
    rows = [{"ve": 0.3}, {"specificity": 0.9, "rr_care": 0.8}, {}, {"flu_risk": 0}, {"rr_care": 9}]
    grid = {"recall_sensitivity": [1, 0.8], "coverage_high": [0, 0.5, 1], "rr_flu": [2]}
    assert_equals_direct_evaluation(sweep(scenarios=rows, grid=grid))


@pytest.mark.parametrize("model", ["endpoint", "endpoint_inverse", "case_definition"])
def test_the_other_models_equal_direct_evaluation(model, any_cut):
    names = list(MODELS[model].parameters)[:5]
    grid = {name: [0, 0.2, 3 if name in ("relative_risk", "gamma") else 1] for name in names}
    assert_equals_direct_evaluation(sweep(model, grid=grid))


def test_ranges_are_numpys_with_exact_ends(any_cut):
    grid = {"ve": axis(1, -0.3, 23), "rr_flu": axis(0.3, 7, 9, "log")}
    table = velab.run(sweep(grid=grid, outputs=["ve_tnd"]))["results"]
    assert table["ve"].to_pylist()[::9] == np.linspace(1, -0.3, 23).tolist()
    rr_flu = table["rr_flu"].to_pylist()[:9]
    assert rr_flu == approx(np.geomspace(0.3, 7, 9), rel=1e-14)
    assert (rr_flu[0], rr_flu[-1]) == (0.3, 7)


def test_a_large_part_is_bounded_compact_and_survives_storage():
    grid = {"ve": axis(0, 1, 300), "rr_flu": axis(1, 2, 100), "rr_care": axis(1, 2, 100)}
    large = job_of(sweep(grid=grid, outputs=["ve_tnd", "ve_mai"]))
    part = large.compute(1).parts["results"]
    assert large.plan() == 3
    assert part.shape == (100, 100, 100)
    assert part.columns["ve_mai"].shape == (100, 1, 100)
    assert part.columns["note"].shape == (1, 1, 100)
    table = Part.from_bytes(part.to_bytes()).to_table()
    direct = MODELS["tnd"].evaluate(**{name: table[name].to_numpy() for name in grid})
    np.testing.assert_array_equal(table["ve_tnd"].to_numpy(), direct.ve_tnd)
    assert table["scenario"][0].as_py() == 10**6


def test_the_last_of_a_trillion_scenarios_is_reached_without_the_rest():
    grid = {"ve": axis(0, 0.9, 10**6), "rr_care": axis(1, 0.5, 10**6)}
    huge = job_of(sweep(grid=grid, outputs=["ve_si"], keep="summary"))
    states = iter([huge.compute(huge.plan() - 1).state])
    [row] = huge.finish(states).tables["summary"].to_pylist()
    assert (row["max"], row["scenario_at_max"]) == (0.9, 10**12 - 10**6)


def test_whatever_the_limits_chunk_numbers_fit_32_bits():
    spec = sweep(grid=dict.fromkeys(GRID, axis(0, 1, 10**6)), keep="summary")
    with pytest.raises(velab.InputError, match="2,147,483,647"):
        make_job(parse_spec(spec), Context(NO_LIMITS))


def test_a_summary_explains_its_own_nulls():
    [single] = velab.run(sweep(outputs=["ve_si"]))["summary"].to_pylist()
    assert (single["mean"], single["sd"]) == (0.5, None)
    assert "only one" in single["note"]
    result = velab.run(sweep(parameters={"rr_care": 2}, outputs=["ve_si"], keep="summary"))
    [empty] = result["summary"].to_pylist()
    assert (empty["count"], empty["invalid"], empty["scenario_at_min"]) == (0, 1, None)
    assert "No scenario" in empty["note"]
    assert "rr_care" in result.warnings[0].message


def test_moments_keep_their_digits_far_from_zero():
    values = 1e6 + np.random.default_rng(1).normal(size=10_000)
    exact = list(map(Fraction, values))
    mean = sum(exact) / 10_000
    sd = math.sqrt(sum((x - mean) ** 2 for x in exact) / 9_999)
    merged = Moments.of(values[:300]).merge(Moments()).merge(Moments.of(values[300:]))
    assert (merged.mean, merged.sd) == approx((float(mean), sd), rel=1e-10)


def test_the_filled_spec_has_every_default_and_the_axes_in_order():
    grid = {"relative_risk": [2], "attack_rate": {"start": 0, "stop": 1, "num": 2}}
    spec = velab.run(sweep("endpoint", grid=grid, scenarios=[{}, {"gamma": 0.5}])).spec
    assert spec["parameters"] == {"ve_infection": 0.7, "rr_healthy": 1}
    assert spec["scenarios"] == [{"gamma": 1}, {"gamma": 0.5}]
    assert list(spec["grid"]) == list(grid)
    assert spec["outputs"] == [
        "ve_endpoint",
        "ve_endpoint_max",
        "bias",
        "gamma_threshold",
        "ve_observed",
    ]


@pytest.mark.parametrize(
    ("spec", "field", "advice"),
    [
        (sweep("tdn"), "model", 'Did you mean "tnd"'),
        (sweep(parameters={"ve": 70}), "parameters.ve", "write 0.7 for 70%"),
        (sweep(parameters={"ve": "nan"}), "parameters.ve", "finite number"),
        (sweep(parameters={"ve": math.nan}), "parameters.ve", "finite number"),
        (sweep(grid={"ve": [0.5, 70]}), "grid.ve", "write 0.7 for 70%"),
        (sweep(grid={"ve": axis(0, 70, 3)}), "grid.ve.stop", "write 0.7 for 70%"),
        (sweep(grid={"rr_flue": [1]}), "grid.rr_flue", 'Did you mean "rr_flu"'),
        (sweep(grid={"ve": []}), "grid.ve", "is empty"),
        (sweep(grid={"ve": axis(0, 1, 0)}), "grid.ve.num", "below 1"),
        (sweep(grid={"ve": axis(0, 1, 3, "log")}), "grid.ve.start", "above 0"),
        (sweep(grid={"ve": axis(0, 1, 10**8)}), "grid.ve.num", "VELAB_MAX_AXIS_VALUES"),
        (sweep(parameters={"ve": 0.5}, grid={"ve": [0.5]}), "grid.ve", "both fixed and varied"),
        (sweep(parameters={"ve": 0}, scenarios=[{"ve": 0}]), "scenarios.ve", "fixed and varied"),
        (sweep(scenarios=[{"ve": 0.5}], grid={"ve": [0.5]}), "grid.ve", "varied twice"),
        (sweep(scenarios=[]), "scenarios", "is empty"),
        (sweep(scenarios=[{}, {"ve": 70}]), "scenarios[1].ve", "write 0.7"),
        (sweep(scenarios=[{}, {"vee": 0}]), "scenarios[1].vee", 'Did you mean "ve"'),
        (
            sweep("endpoint", scenarios=[{"background_risk": 0.1}, {}]),
            "scenarios[1].background_risk",
            "every row",
        ),
        (sweep(outputs=[]), "outputs", "is empty"),
        (sweep(outputs=["ve_tdn"]), "outputs[0]", 'Did you mean "ve_tnd"'),
        (sweep(outputs=["ve_si", "ve_si"]), "outputs[1]", "twice"),
        (sweep("endpoint", outputs=["risk_vaccinated"]), "outputs[0]", "Add background_risk"),
        (sweep(grid=dict.fromkeys(GRID, axis(0, 1, 10**4))), "keep", '"summary"'),
        (sweep(grid=dict.fromkeys(GRID, axis(0, 1, 10**7))), "grid", "VELAB_MAX_SCENARIOS"),
    ],
)
def test_a_bad_spec_is_refused_with_what_to_change(spec, field, advice):
    with pytest.raises(velab.InputError) as refusal:
        velab.run(spec)
    assert refusal.value.field == field
    assert advice in refusal.value.reason


def test_a_sweep_does_not_load_scipy():
    code = f"import sys, velab; velab.run({sweep()}); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
