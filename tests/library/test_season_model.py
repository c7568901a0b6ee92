"""The model `season` against reference values, closed forms and a simulation of people."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.stats import truncnorm

import velab
from tests.support.plain_season import plain_season, random_scenarios
from velab.errors import InputError
from velab.models import notes, season, tnd

# From an independent implementation, which agreed with a simulation of 64 million people.
REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "season_model.json").read_text())
PRE = {"vaccination_week": 3, "vaccination_sd": 0.1, "peak_week": 30, "epidemic_sd": 2}
PRE["study_weeks"] = 40
ONE = {"high_awareness": 0, "coverage_low": 0.5}
SWEEP = {"kind": "sweep", "model": "season"}


def test_a_sweep_gives_the_reference_values():
    spec = SWEEP | {"scenarios": [case["parameters"] for case in REFERENCE]}
    for row, case in zip(velab.run(spec)["results"].to_pylist(), REFERENCE, strict=True):
        assert {k: row[k] for k in case["outputs"]} == approx(case["outputs"], rel=1e-9, abs=1e-9)


def test_every_output_matches_the_plain_double_loop():
    scenarios, _ = random_scenarios(np.random.default_rng(1), 100)
    found, expected = season.evaluate(**scenarios), plain_season(scenarios)
    assert expected.keys() == season.outputs.keys()
    for name, values in expected.items():
        assert getattr(found, name) == approx(values, rel=1e-8, abs=1e-8), name


@pytest.mark.parametrize("mixture", [0, 0.4, 1])
def test_depletion_follows_the_formula_of_lewnard(mixture):
    found = season.evaluate(**PRE, **ONE, attack_rate=0.4, all_or_none=mixture)
    phi = 1 - mixture * 0.5
    expected = phi * (1 - (1 - 0.6 ** (1 - 0.5 / phi)) / 0.4)
    assert (found.ve_tnd, found.ve_cohort) == approx((expected, expected), abs=1e-9)
    assert mixture or expected == approx(0.436492, abs=1e-6)


def test_adjusting_for_week_removes_the_bias_of_a_late_campaign_of_an_all_or_none_vaccine():
    found = season.evaluate(**ONE, all_or_none=1, vaccination_week=24)
    adjusted = [x for name, x in vars(found).items() if name.startswith("ve_tnd_adjusted")]
    assert adjusted == approx([0.5] * 5, abs=1e-12)
    assert abs(found.ve_tnd - 0.5) > 0.01


@pytest.mark.parametrize(("mixture", "risk"), [(1, 0.15), (0, 1e-9)])
def test_without_depletion_or_timing_it_is_the_model_tnd(mixture, risk):
    biases = {"rr_flu": 0.6, "rr_nonflu": 1.4, "rr_care": 0.8, "rr_vaccine_nonflu": 1.1}
    found = season.evaluate(**PRE, **biases, all_or_none=mixture, attack_rate=risk)
    care = {f"care_{x}_{g}": c for x in ("flu", "nonflu") for g, c in (("low", 0.1), ("high", 0.2))}
    expected = tnd.evaluate(**biases, **care, flu_risk=risk)
    for name in ("ve_tnd", "ve_cohort", "ve_mai"):
        assert getattr(found, name) == approx(getattr(expected, name), abs=1e-8)


def test_the_hazard_ratio_matches_table_1_of_baum_2021():
    found = season.evaluate(
        **PRE, **ONE, attack_rate=0.25, care_low=0.04, ve=[0.1, 0.3, 0.5, 0.7, 0.9]
    )
    assert (100 * found.ve_hazard).round().tolist() == [9, 27, 47, 67, 89]
    assert 100 * found.ve_hazard == approx([8.80, 27.15, 46.54, 67.04, 88.71], abs=0.005)


def test_there_is_no_spurious_waning_if_every_dose_precedes_the_epidemic():
    timing = {"vaccination_week": 6, "vaccination_sd": 2, "peak_week": 38, "epidemic_sd": 2}
    assert season.evaluate(**timing, recent_weeks=32, attack_rate=0.5).or_waning == approx(1)


def test_the_usual_formula_of_cases_averted_is_right_for_an_early_all_or_none_vaccine():
    found = season.evaluate(**PRE, **ONE, all_or_none=1)
    assert (found.averted_estimated_per_100k, found.averted_per_100k) == approx((3750, 3750))


def test_earlier_immunity_multiplies_the_odds_ratio():
    found = season.evaluate(**PRE, all_or_none=1, immune_vaccinated=0.1, immune_unvaccinated=0.3)
    assert 1 - found.ve_tnd == approx(0.5 * 0.9 / 0.7)


def test_it_agrees_with_people_followed_in_continuous_time():
    rng, n, attack, care = np.random.default_rng(1), 1_500_000, 0.5, 0.7
    given = {"ve": 0.7, "all_or_none": 0.5, "waning": 0.04, "vaccination_week": 17}
    model = season.evaluate(**ONE, **given, attack_rate=attack, care_low=care)
    times = np.linspace(0, 52, 5201)
    pressure = -np.log1p(-attack * truncnorm.cdf(times, -27 / 5, 25 / 5, 27, 5))
    takes = rng.random(n) < 0.5
    doses = truncnorm.cdf(times, -17 / 4, 35 / 4, 17, 4)
    dose = np.where(takes, np.interp(rng.random(n), doses, times), np.inf)
    lasts = rng.exponential(-1 / np.log(0.96), n) * (rng.random(n) < 0.85)
    begins, ends = (np.interp(x, times, pressure) for x in (dose + 2, dose + 2 + lasts))
    theta, threshold = 1 - 0.7 / 0.85, rng.exponential(size=n)
    spared = np.clip((threshold - begins) / theta, 0, ends - begins) * (1 - theta)
    infected = np.interp(threshold + spared, pressure, times, right=np.inf)
    positive = np.where(rng.random(n) < care, infected, np.inf)

    sums = np.zeros((3, 2))
    for week in range(17, 37):
        when = positive[(positive >= week) & (positive < week + 1)]
        since = when - dose[(positive >= week) & (positive < week + 1)]
        now = week + 0.5 - dose
        a, b, old = (since >= 2).sum(), (since < 0).sum(), (since >= 14).sum()
        c, d, c_old = (0.03 * care * x.sum() for x in (now >= 2, now < 0, now >= 14))
        r1, r0 = ((x & (positive > week + 0.5)).sum() for x in (now >= 2, now < 0))
        sums[0] += np.array([a * d, b * c]) / (a + b + c + d)
        sums[1] += np.array([a * r0, b * r1]) / (r1 + r0)
        sums[2] += np.array([old * (c - c_old), (a - old) * c_old]) / (a + c)
    ratios = sums[:, 0] / sums[:, 1]
    assert 1 - ratios[:2] == approx([model.ve_tnd_adjusted, model.ve_hazard], abs=0.006)
    assert ratios[2] == approx(model.or_waning, rel=0.03)
    assert np.isfinite(infected).mean() == approx(model.infections_per_100k / 1e5, abs=0.0015)
    assert 1 - np.isfinite(infected[takes]).mean() / attack == approx(model.ve_programme, abs=0.004)


@pytest.mark.parametrize(
    ("given", "null", "cause", "stands"),
    [
        ({"coverage_low": 0, "coverage_high": 0}, "ve_tnd", "nobody is vaccinated", "ve_true"),
        ({"attack_rate": 0}, "ve_tnd", "nobody is infected", "averted_per_100k"),
        ({"recent_weeks": 0}, "or_waning", "nobody exposed has a recent dose", "ve_tnd_distant"),
        ({"recent_weeks": 52}, "ve_tnd_distant", "nobody exposed has a distant dose", "ve_tnd"),
        ({"study_weeks": 0}, "ve_hazard", "the study has no length", "ve_programme"),
        ({"study_weeks": 104}, "ve_cohort", "nobody is protected by the start", "ve_tnd"),
        ({"nonflu_rate": 0}, "ve_tnd", "there are no vaccinated controls", "ve_hazard"),
    ],
)
def test_an_empty_group_gives_a_null_with_its_cause(given, null, cause, stands):
    found = season.evaluate(**given)
    assert np.isnan(getattr(found, null)) and np.isfinite(getattr(found, stands))
    assert f"{null} is undefined: {cause}" in found.note


def test_full_waning_leaves_no_protection_and_an_attack_rate_of_one_is_impossible():
    found = season.evaluate(waning=1, **ONE)
    assert (found.ve_true, found.ve_tnd_adjusted, found.averted_per_100k) == approx((0, 0, 0))
    assert season.evaluate(attack_rate=1).note.startswith("Impossible: in an awareness group")


def test_any_two_ends_of_the_ranges_give_values_or_nulls_with_notes():
    ends = [(k, x) for k, p in season.parameters.items() for x in (p.minimum, p.maximum or 3)]
    rows = [season.defaults | dict(pair) for pair in itertools.combinations(ends, 2)]
    found = season.evaluate(**{k: [row[k] for row in rows] for k in season.defaults})
    for name in season.outputs:
        for note in found.note[np.isnan(getattr(found, name))]:
            assert note.startswith("Impossible") or f"{name} is undefined" in note
        assert not name.startswith("ve") or np.nanmax(getattr(found, name)) <= 1 + 1e-9
    assert np.mean([notes.OUT_OF_RANGE in (note or "") for note in found.note]) < 0.02


def test_a_scenario_has_the_same_bits_alone_in_a_grid_and_in_a_long_array():
    grid = {"ve": [0.2, 0.6], "peak_week": [20, 25, 30], "rr_flu": [1, 2], "recent_weeks": [6, 14]}
    table = velab.run(SWEEP | {"grid": grid})["results"]
    long = season.evaluate(**{k: np.tile(table[k], (100, 1)) for k in grid})
    for i, row in enumerate(table.to_pylist()):
        alone = season.evaluate(**{k: row[k] for k in grid})
        for name in season.outputs:
            assert row[name] == getattr(alone, name) == getattr(long, name)[-1, i]


def test_sobol_indices_find_the_only_parameter_that_matters():
    uniform = {"distribution": "uniform", "low": 0.05, "high": 0.6}
    sample = {"indices": True, "distributions": dict.fromkeys(("ve", "attack_rate"), uniform)}
    table = velab.run(SWEEP | {"sample": sample, "outputs": ["ve_true"], "seed": 1})["sensitivity"]
    assert table["total_order"].to_pylist() == approx([1, 0], abs=0.01)


def test_the_limit_on_scenarios_follows_the_cost():
    axis = {"start": 0, "stop": 0.5, "num": 2000}
    grid = dict.fromkeys(("ve", "waning", "attack_rate"), axis)
    with pytest.raises(InputError, match="A scenario of season counts as 1,000"):
        velab.run(SWEEP | {"grid": grid, "keep": "summary"})


def test_another_model_does_not_load_the_compiler():
    code = "import sys, velab; velab.run({'kind': 'sweep', 'model': 'tnd'}).report().html"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'numba' not in sys.modules"], check=True)
