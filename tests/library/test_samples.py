"""Sampled sweeps: distributions, quantiles and Sobol indices."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import velab
from velab.job import Context
from velab.kinds.registry import make_job, parse_spec
from velab.models import MODELS
from velab.models.base import Model
from velab.models.declarations import Formulas, Output, Parameter

METHODS = ["sobol", "lhs", "random"]
UNIT = {"distribution": "uniform", "low": 0, "high": 1}


def sampled(distributions, n=1024, method="sobol", indices=False, **rest):
    sample = {"method": method, "n": n, "indices": indices, "distributions": distributions}
    spec = {"kind": "sweep", "model": "tnd", "outputs": ["ve_tnd"], "seed": 1, "sample": sample}
    return velab.run(spec | rest)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"distribution": "uniform", "low": 0.2, "high": 0.6}, stats.uniform(0.2, 0.4)),
        ({"distribution": "uniform", "low": 0.5, "high": 1.5}, stats.uniform(0.5, 0.5)),
        ({"distribution": "log_uniform", "low": 0.1, "high": 0.9}, stats.loguniform(0.1, 0.9)),
        ({"distribution": "triangular", "low": 0, "mode": 0.2, "high": 1}, stats.triang(0.2)),
        ({"distribution": "beta", "alpha": 2, "beta": 5}, stats.beta(2, 5)),
        ({"distribution": "beta", "alpha": 0.5, "beta": 3}, stats.beta(0.5, 3)),
        ({"distribution": "beta", "alpha": 1000, "beta": 9090}, stats.beta(1000, 9090)),
        ({"distribution": "beta", "alpha": 9090, "beta": 1000}, stats.beta(9090, 1000)),
        ({"distribution": "normal", "mean": 0.9, "sd": 0.1}, stats.truncnorm(-9, 1, 0.9, 0.1)),
        (
            {"distribution": "log_normal", "meanlog": -3, "sdlog": 0.3},
            stats.lognorm(0.3, 0, 0.0498),
        ),
    ],
)
def test_values_follow_the_truncated_distribution(method, given, expected):
    values = sampled({"sensitivity": given}, 4096, method)["results"]["sensitivity"].to_numpy()
    assert 0 < values.min() < values.max() < 1
    assert stats.kstest(values, expected.cdf).pvalue > 0.001


def test_truncation_is_reported():
    (warning,) = sampled({"ve": {"distribution": "normal", "mean": 0.9, "sd": 0.1}}).warnings
    assert warning.code == "truncated_distribution"
    assert "15.9%" in warning.message  # The normal's tail beyond one standard deviation.


@pytest.mark.parametrize(("method", "n"), [("lhs", 150_001), ("sobol", 2**18)])
def test_each_stratum_has_one_point_across_chunks(method, n):
    values = sampled({"ve": UNIT, "sensitivity": UNIT}, n, method)["results"]["sensitivity"]
    assert np.array_equal(np.sort((values.to_numpy() * n).astype(int)), np.arange(n))


@pytest.mark.parametrize("method", METHODS)
def test_a_drawn_seed_is_recorded_and_indices_change_no_row(method):
    first = sampled({"ve": UNIT, "rr_care": UNIT}, method=method, seed=None)
    again = velab.run(first.spec | {"sample": first.spec["sample"] | {"indices": True}})
    assert again["results"].equals(first["results"])
    other = velab.run(first.spec | {"seed": first.spec["seed"] + 1})
    assert not other["results"].equals(first["results"])


@pytest.mark.parametrize(("n", "rank_error"), [(1000, 0), (200_000, 1e-4)])
def test_quantiles_are_those_of_the_valid_rows(n, rank_error):
    ratio = {"distribution": "log_uniform", "low": 0.5, "high": 2}
    options = {"grid": {"specificity": [0.9, 0.95, 1]}, "outputs": ["ve_tnd", "ve_mai"]}
    result = sampled({"rr_care": ratio}, n, "random", **options)
    for row in result["summary"].to_pylist():
        values = result["results"][row["output"]].drop_null().to_numpy()
        assert 0 < len(values) == row["count"] < 3 * n
        for name, share in (("p2_5", 0.025), ("median", 0.5), ("p97_5", 0.975)):
            low, high = np.quantile(values, [share - rank_error, share + rank_error])
            assert low - 1e-12 <= row[name] <= high + 1e-12
    assert velab.run(result.spec | {"keep": "summary"})["summary"].equals(result["summary"])


def test_the_thinnest_sketches_keep_a_tenth_of_a_percentile(monkeypatch):
    monkeypatch.setattr("velab.kinds.sweep.job.ALL_SKETCH_VALUES", 1)
    monkeypatch.setattr("velab.kinds.sweep.job.STORED_ROWS", 2**14)
    result = sampled({"ve": UNIT}, 2**14, grid={"rr_care": [0.5] * 20}, outputs=["ve_si"])
    (row,) = result["summary"].to_pylist()
    quantiles = [row["p2_5"], row["median"], row["p97_5"]]
    assert quantiles == pytest.approx([0.025, 0.5, 0.975], abs=0.001)


def test_the_largest_sampled_sweep_stores_little_until_it_ends():
    sample = {"n": 10**4, "method": "random", "distributions": {"ve": UNIT}}
    grid = {"rr_flu": {"start": 0.5, "stop": 2, "num": 10**5}}
    spec = {"kind": "sweep", "model": "tnd", "keep": "summary", "sample": sample, "grid": grid}
    job = make_job(parse_spec(spec), Context())
    assert job.plan() * len(job.compute(0).state) < 2e7 * len(job.spec.outputs)


class Ishigami(Formulas):
    x1, x2, x3 = (Parameter("x", "x", "ratio", default=0, minimum=-4) for _ in range(3))

    @Output("y", "y", "ratio")
    def y(self):
        return np.sin(self.x1) * (1 + 0.1 * self.x3**4) + 7 * np.sin(self.x2) ** 2


# Its variances in closed form, for a = 7 and b = 0.1.
V1, V2, V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
ANALYTIC = {
    "first_order": np.array([V1, V2, 0]) / (V1 + V2 + V13),
    "total_order": np.array([V1 + V13, V2, V13]) / (V1 + V2 + V13),
}


@pytest.fixture
def ishigami(monkeypatch):
    monkeypatch.setitem(MODELS, "ishigami", Model("ishigami", "", Ishigami))
    circle = dict.fromkeys(["x1", "x2", "x3"], UNIT | {"low": -np.pi, "high": np.pi})

    def indices(n, method, seed=1):
        options = {"model": "ishigami", "outputs": ["y"], "keep": "summary", "seed": seed}
        return sampled(circle, n, method, indices=True, **options)["sensitivity"].to_pydict()

    return indices


def test_indices_match_the_ishigami_function(ishigami):
    found = ishigami(2**18, "sobol")
    for order, expected in ANALYTIC.items():
        assert found[order] == pytest.approx(expected, abs=5e-4)


@pytest.mark.calibration
def test_the_limits_of_indices_cover_95_percent(ishigami):
    covered = [
        (found[f"{order}_lower"] <= expected) & (expected <= found[f"{order}_upper"])
        for found in (ishigami(2000, "random", seed) for seed in range(100))
        for order, expected in ANALYTIC.items()
    ]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("high", "output", "note"), [(1, "bias_mai", "does not vary"), (3, "ve_tnd", "is null at")]
)
def test_an_output_without_indices_says_why(high, output, note):
    result = sampled({"rr_care": UNIT | {"high": high}}, indices=True, outputs=[output])
    (row,) = result["sensitivity"].to_pylist()
    assert row["first_order"] is None
    assert note in row["note"]


@pytest.mark.parametrize(
    ("distribution", "options", "words"),
    [
        (UNIT | {"low": 30, "high": 70}, {}, "write 0.7 for 70%"),
        (UNIT | {"low": 1}, {}, "must be above low"),
        (UNIT | {"distribution": "triangular", "mode": 2}, {}, "between low and high"),
        ({"distribution": "lognormal"}, {}, 'Did you mean "log_normal"'),
        ({"distribution": "normal", "mean": 0, "sd": 1e308}, {}, "too extreme"),
        ({"distribution": "beta", "alpha": 1e15, "beta": 1}, {}, "alpha"),
        (UNIT, {"parameters": {"ve": 0.5}}, "both fixed and varied"),
        (UNIT, {"grid": {"rr_flu": [1, 2]}, "indices": True}, "for a sample alone"),
        (UNIT, {"n": 10**7, "method": "lhs"}, "Latin hypercube"),
        (UNIT, {"n": 10**7, "grid": {"rr_flu": [1] * 101}, "keep": "summary"}, "MAX_STORED_ROWS"),
    ],
)
def test_a_bad_sample_is_refused(distribution, options, words):
    with pytest.raises(velab.InputError, match=words):
        sampled({"ve": distribution}, **options)


def test_care_seeking_and_confounding_outweigh_the_test_in_the_example():
    result = velab.run(Path(__file__).parents[2] / "examples" / "which_unknown_matters.toml")
    rows = [row for row in result["sensitivity"].to_pylist() if row["output"] == "bias_si"]
    ranked = [row["parameter"] for row in sorted(rows, key=lambda row: -row["total_order"])]
    assert set(ranked[:2]) == {"rr_care", "rr_flu"}
    assert set(ranked[-2:]) == {"sensitivity", "specificity"}
