"""Simulated measures against enumeration, the sweep models, and the replicates themselves."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import velab
from velab.kinds.simulation.studies import TndStudies, TndStudy
from velab.models import endpoint, tnd

EXAMPLES = Path(__file__).parents[2] / "examples"
Z = 1.959963984540054
BASELINE = np.array([405, 405, 1680, 840]) / 3330  # Ainslie 2017, appendix
CONFOUNDED = {"rr_flu": 2, "rr_nonflu": 0.7, "rr_care": 0.8, "high_awareness": 0.3}
ERRORS = {"sensitivity": 0.8, "specificity": 0.95}
RECALL = {"recall_sensitivity": 0.9, "recall_specificity": 0.97, "rr_vaccine_nonflu": 1.1}


def simulate(**fields):
    return velab.run({"kind": "simulation", "model": "tnd", "seed": 1} | fields)


def rows(**fields):
    return simulate(**fields)["results"].to_pylist()


def every_table(n, shares):
    three = np.array(list(itertools.product(range(n + 1), repeat=3)))
    cells = np.column_stack([three, n - three.sum(1)])[three.sum(1) <= n]
    return cells.T, stats.multinomial.pmf(cells, n, shares)


def assert_near(row, **exact):
    for name, value in exact.items():
        assert abs(row[name] - value) <= 4 * row[f"{name}_mcse"] + 1e-9, (name, value, row)


def assert_wald_measures(row, replicates, chance, ratio, se, truth):
    lower, upper = 1 - ratio * np.exp(Z * se), 1 - ratio * np.exp(-Z * se)
    given, error = chance / chance.sum(), 1 - ratio - truth
    assert_near(
        row,
        failed=replicates * (1 - chance.sum()),
        power=chance @ (lower > 0),
        coverage=given @ ((lower <= truth) & (truth <= upper)),
        bias=given @ error,
        rmse=np.sqrt(given @ error**2),
        bias_log_ratio=given @ np.log(ratio / (1 - truth)),
        ci_width=given @ (upper - lower),
    )
    assert given @ (1 - ratio < row["median"] - 0.001) < 0.505
    assert given @ (1 - ratio > row["median"] + 0.001) < 0.505


@pytest.mark.parametrize("tested", [12, 50])
def test_a_small_test_negative_study_agrees_with_all_its_tables(tested):
    cells, chance = every_table(tested, BASELINE)
    ok = cells.all(0)
    a, b, c, d = cells = cells[:, ok]
    (row,) = rows(parameters={"tested": tested}, replicates=200_000)
    assert_wald_measures(
        row, 200_000, chance[ok], a * d / (b * c), np.sqrt((1 / cells).sum(0)), 0.5
    )


def test_the_median_of_fifty_patients_is_that_of_all_their_tables():
    cells, chance = every_table(50, BASELINE)
    a, b, c, d = cells[:, cells.all(0)]
    ve, chance = 1 - a * d / (b * c), chance[cells.all(0)]
    exact = np.quantile(ve, 0.5, weights=chance, method="inverted_cdf")
    (row,) = rows(parameters={"tested": 50}, replicates=2 * 10**6)
    assert (exact, row["median"]) == approx((79 / 156, 79 / 156), abs=1e-5)


def test_a_small_cohort_agrees_with_all_its_tables():
    unvaccinated, vaccinated = 0.1 * (1 + 0.4 * 8), 0.1 * (1 + 0.4 * 0.3 * 8)
    shares = [
        0.4 * vaccinated,
        0.6 * unvaccinated,
        0.4 * (1 - vaccinated),
        0.6 * (1 - unvaccinated),
    ]
    cells, chance = every_table(30, shares)
    ok = cells[:2].all(0) & cells[2:].any(0)
    a, b, c, d = cells[:, ok]
    se = np.sqrt(1 / a - 1 / (a + c) + 1 / b - 1 / (b + d))
    given = {"attack_rate": 0.4, "background_risk": 0.1, "population": 30, "vaccine_coverage": 0.4}
    (row,) = rows(model="endpoint", parameters=given, replicates=100_000)
    ratio, truth = a / (a + c) / (b / (b + d)), 1 - vaccinated / unvaccinated
    assert_wald_measures(row, 100_000, chance[ok], ratio, se, truth)


def test_score_intervals_agree_with_pearsons_test_on_all_tables():
    (a, b, c, d), chance = every_table(20, BASELINE)
    margins = (a + b) * (c + d) * (a + c) * (b + d)
    significant = (20 * (a * d - b * c) ** 2 > Z**2 * margins) & (a * d < b * c)
    # The vaccinated cases fitted at an odds ratio of 0.5.
    linear = (d - a) + 0.5 * (2 * a + b + c)
    fitted = np.sqrt(linear**2 + (a + b) * (a + c)) - linear
    ok = margins > 0
    shift = (fitted - a)[ok]
    expected = np.array([a[ok] + shift, b[ok] - shift, c[ok] - shift, d[ok] + shift])
    covers = shift**2 * (1 / expected).sum(0) <= Z**2
    (row,) = rows(parameters={"tested": 20}, interval="score", replicates=100_000)
    assert_near(
        row,
        power=chance @ significant,
        failed=100_000 * chance[~ok].sum(),
        coverage=chance[ok] @ covers / chance[ok].sum(),
    )
    assert row["unbounded"] == approx(100_000 * chance[ok & (b * c == 0)].sum(), rel=0.05)


def test_the_adjusted_fit_fails_as_often_as_all_stratified_tables_are_separated():
    shares = np.array([81, 324, 243, 162, 336, 1344, 504, 336]) / 3330  # Ainslie 2017, appendix
    bars = np.array(list(itertools.combinations(range(10 + 7), 7)))
    cells = np.diff(bars, prepend=-1, append=17) - 1
    a, b, c, d = cells.T.reshape(4, 2, -1)
    separated = ~((a * d).any(0) & (b * c).any(0))
    failing = stats.multinomial.pmf(cells, 10, shares) @ separated
    estimators = ["tnd_adjusted", "tnd_mantel_haenszel"]
    for row in rows(parameters={"tested": 10}, estimators=estimators, replicates=50_000):
        assert_near(row, failed=50_000 * failing)


def test_the_tables_of_one_study_count_the_same_people():
    values = tnd.defaults | CONFOUNDED | ERRORS | RECALL | {"population": 500}
    terms = TndStudy({k: np.float64(v) for k, v in (values | {"controls_per_case": 2}).items()})
    studies = TndStudies(terms, np.ones((1, 1000), bool), np.random.default_rng)
    a, b, _, _ = studies.test_negative
    assert (np.sum(studies.by_awareness, 1) == studies.test_negative).all()
    assert (sum(studies.cohort) == 500).all()
    assert (sum(studies.case_control) == 3 * (a + b)).all()


def test_huge_studies_find_what_the_sweep_model_gives():
    given = CONFOUNDED | ERRORS | RECALL
    model = tnd.evaluate(**given)
    found = rows(
        parameters=given | {"population": 10**11},
        estimators=["tnd_crude", "cohort", "case_control", "tnd_corrected"],
        replicates=200,
    )
    perfect_test = tnd.evaluate(**CONFOUNDED, **RECALL).ve_tnd
    expected = [model.ve_tnd, model.ve_cohort, model.ve_case_control, perfect_test]
    for row, value in zip(found, expected, strict=True):
        assert row["truth"] == model.ve_mai
        assert_near(row, mean=value)


def test_every_estimator_covers_its_own_limit_at_the_stated_level():
    cases = [
        ("ve_mai", CONFOUNDED, ["tnd_adjusted", "tnd_mantel_haenszel"]),
        ("ve_si", ERRORS, ["tnd_corrected"]),
        ("ve_tnd", CONFOUNDED, ["tnd_crude"]),
        ("ve_cohort", CONFOUNDED, ["cohort"]),
        ("ve_case_control", CONFOUNDED, ["case_control"]),
    ]
    for (target, given, estimators), interval in itertools.product(cases, ["wald", "score"]):
        fields = {"target": target, "estimators": estimators, "interval": interval, "level": 0.9}
        for row in rows(parameters=given | {"population": 10**7}, replicates=10_000, **fields):
            assert_near(row, coverage=0.9, bias_log_ratio=0)


def test_huge_endpoint_studies_find_the_models_ratios():
    given = {"background_risk": 0.1, "attack_rate": 0.3, "gamma": 0.6}
    model = endpoint.evaluate(**given)
    odds = [risk / (1 - risk) for risk in (model.risk_vaccinated, model.risk_unvaccinated)]
    risk, by_odds, converted = rows(
        model="endpoint",
        parameters=given | {"population": 10**10},
        estimators=["risk_ratio", "odds_ratio", "zhang_yu"],
        target="ve_infection",
    )
    assert_near(risk, mean=model.ve_endpoint, bias=model.bias)
    assert_near(by_odds, mean=1 - odds[0] / odds[1])
    assert converted["mean"] == approx(risk["mean"], abs=1e-12)
    # The odds ratio's limits, through the formula's slope at the true risks.
    slope = (1 - model.risk_unvaccinated) / (1 - model.risk_unvaccinated * by_odds["mean"]) ** 2
    assert converted["ci_width"] == approx(slope * by_odds["ci_width"], rel=1e-4)


@pytest.mark.parametrize("box_studies", [2**19, 2**13], ids=["whole", "shared out"])
def test_the_measures_are_those_of_the_kept_replicates(box_studies, monkeypatch):
    monkeypatch.setattr("velab.kinds.simulation.job.BOX_STUDIES", box_studies)
    result = simulate(
        grid={"tested": [25, 400]},
        vary={"ve": {"distribution": "uniform", "low": 0.2, "high": 0.9}},
        estimators=["tnd_crude", "tnd_adjusted"],
        interval="score",
        replicates=20_000,
        keep="replicates",
    )
    kept = {
        name: result["replicates"][name].to_numpy() for name in result["replicates"].schema.names
    }
    assert kept["truth"] == approx(kept["ve"])
    for row in result["results"].to_pylist():
        own = (kept["scenario"] == row["scenario"]) & (kept["estimator"] == row["estimator"])
        assert (kept["replicate"][own] == np.arange(20_000)).all()
        ok = own & ~np.isnan(kept["estimate_upper"])
        estimate, lower, upper = (
            np.nan_to_num(kept[f"estimate{end}"][ok], nan=-np.inf)
            for end in ("", "_lower", "_upper")
        )
        truth, finite = kept["truth"][ok], np.isfinite(estimate)
        error, width = (estimate - truth)[finite], (upper - lower)[finite]
        coverage = np.mean((lower <= truth) & (truth <= upper))
        expected = {
            "failed": 20_000 - ok.sum(),
            "unbounded": (~finite).sum(),
            "mean": estimate[finite].mean(),
            "estimate_sd": estimate[finite].std(ddof=1),
            "bias": error.mean(),
            "bias_mcse": stats.sem(error),
            "bias_log_ratio": np.nanmean((kept["log_ratio"] - kept["true_log_ratio"])[ok]),
            "empirical_se": error.std(ddof=1),
            "empirical_se_mcse": error.std(ddof=1) / np.sqrt(2 * (error.size - 1)),
            "rmse": np.sqrt(np.mean(error**2)),
            "coverage": coverage,
            "coverage_mcse": np.sqrt(coverage * (1 - coverage) / ok.sum()),
            "power": (lower > 0).sum() / 20_000,
            "ci_width": width.mean(),
            "ci_width_mcse": stats.sem(width),
            "truth": kept["truth"][own].mean(),
            "truth_sd": kept["truth"][own].std(ddof=1),
        }
        assert {name: row[name] for name in expected} == approx(expected, rel=1e-9)
        quantiles = [np.median(estimate), *np.quantile(kept["truth"][own], [0.025, 0.975])]
        assert [row["median"], row["truth_p2_5"], row["truth_p97_5"]] == approx(quantiles, abs=1e-5)


def test_the_thinnest_bands_move_a_median_by_a_fraction_of_its_error(monkeypatch):
    monkeypatch.setattr("velab.kinds.simulation.job.BOX_STUDIES", 2**12)
    fields = {"parameters": {"tested": 2000}, "scenarios": [{}] * 20, "replicates": 2**15}
    exact = rows(**fields)
    monkeypatch.setattr("velab.kinds.simulation.job.ALL_BAND_VALUES", 1)
    for row, thin in zip(exact, rows(**fields), strict=True):
        assert thin["median"] == approx(row["median"], abs=row["median_mcse"] / 2)
        assert thin["median_mcse"] == approx(row["median_mcse"], rel=0.2)


def test_monte_carlo_errors_match_the_spread_of_repeated_runs():
    table = simulate(parameters={"tested": 600}, scenarios=[{}] * 300, replicates=500)["results"]
    for name in (column[:-5] for column in table.schema.names if column.endswith("_mcse")):
        spread, stated = np.std(table[name].to_numpy()), np.mean(table[f"{name}_mcse"].to_numpy())
        assert stated == approx(spread, rel=0.25), name


def test_the_designs_example_finds_each_designs_large_sample_value():
    found = velab.run(EXAMPLES / "simulation_designs.toml")["results"]["median"].to_pylist()
    models = [tnd.evaluate(rr_flu=rr_flu) for rr_flu in (1, 0.5)]
    expected = [ve for m in models for ve in (m.ve_tnd, 0.5, m.ve_cohort, m.ve_case_control)]
    assert found == approx(expected, abs=0.003)


def test_the_sample_size_example_is_near_the_normal_approximation():
    for row in velab.run(EXAMPLES / "simulation_sample_size.toml")["results"].to_pylist():
        v = row["vaccine_coverage"]
        cells = np.r_[0.3 * np.array([0.6 * v, 1 - v]) / (1 - 0.4 * v), 0.7 * v, 0.7 * (1 - v)]
        variance = (cells.sum() / cells).sum()
        assert row["tested"] == approx(variance * ((Z + 0.8416) / np.log(0.6)) ** 2, rel=0.15)
        assert 0.8 <= row["power"] < 0.82


def test_the_seasons_example_spreads_as_the_attack_rate_does():
    ends = endpoint.evaluate(attack_rate=[0.01225, 0.09775], relative_risk=10.3).ve_endpoint
    for row in velab.run(EXAMPLES / "simulation_seasons.toml")["results"].to_pylist():
        assert [row["truth_p2_5"], row["truth_p97_5"]] == approx(ends, abs=0.001)
        assert row["estimate_sd"] > row["truth_sd"] > 0.07
        assert row["coverage"] == approx(0.95, abs=0.005)
