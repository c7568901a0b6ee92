"""Every example runs, and gives the numbers that its paper or its comment prints."""

from pathlib import Path

import pytest
from pytest import approx

import velab
from velab.specs.documents import load

EXAMPLES = Path(__file__).parents[2] / "examples"

TABLE_3 = [
    *(0.500, 0.407, 0.333, 0.222, 0.143),
    *(0.578, 0.500, 0.438, 0.344, 0.277),
    *(0.625, 0.556, 0.500, 0.417, 0.357),
    *(0.679, 0.619, 0.571, 0.500, 0.449),
    *(0.708, 0.654, 0.611, 0.546, 0.500),
]

# example: (decimals printed, {column: every row, or some rows by number})
PUBLISHED = {
    "tnd_bias": (3, {"ve_tnd": TABLE_3}),
    "tnd_baseline": (
        9,
        {
            "cases_vaccinated": [405],
            "cases_unvaccinated": [405],
            "controls_vaccinated": [1680],
            "controls_unvaccinated": [840],
            "ve_tnd": [0.5],
            "ve_si": [0.5],
            "ve_mai": [0.5],
        },
    ),
    "tnd_by_awareness": (
        9,
        {
            "cases_vaccinated": [81, 324],
            "cases_unvaccinated": [243, 162],
            "controls_vaccinated": [336, 1344],
            "controls_unvaccinated": [504, 336],
        },
    ),
    "tnd_random_vaccination": (
        9,
        {"cases_vaccinated": [364.5], "cases_unvaccinated": [486], "ve_cohort": [0.5]},
    ),
    "tnd_care_seeking": (
        9,
        {"ve_tnd": {0: 0.75, 10: 0.5}, "ve_mai": {0: 0.75, 10: 0.5}, "ve_si": [0.5] * 11},
    ),
    "endpoint_other_causes": (9, {"ve_endpoint": [0.6], "ve_endpoint_max": [0.8]}),
    "endpoint_ili": (3, {"ve_endpoint": {0: 0.060, 9: 0.337}}),
    "endpoint_ceiling": (2, {"ve_endpoint_max": [0.14]}),
    "endpoint_milder_illness": (2, {"ve_endpoint": [0.20, 0.24]}),
    "endpoint_above_infection": (2, {"ve_endpoint": [0.75]}),
    "endpoint_inverse": (5, {"ve_infection": [0.7, 0.7, None]}),
    "case_definition": (3, {"ve_observed": {1: 0.557, 3: 0.7}}),
}

# The same, for what the comments say.
STATED = {
    "season_spurious_waning": (
        2,
        {
            "ve_true": [0.5] * 6,
            "ve_tnd_adjusted_early": {4: 0.47},
            "ve_tnd_adjusted_late": {4: 0.40},
            "or_waning": {4: 1.01},
        },
    ),
    "season_late_campaign": (
        2,
        {
            "ve_tnd": {3: 0.42, 5: 0.55},
            "ve_tnd_adjusted": [0.48] * 4 + [0.49] * 2,
            "ve_programme": {5: 0.16},
        },
    ),
    "season_leaky": (2, {"ve_tnd_adjusted": {0: 0.49, 4: 0.44, 6: 0.5, 10: 0.5}}),
    "season_averted": (
        0,
        {"averted_per_100k": {0: 3584, 4: 2049}, "averted_estimated_per_100k": {0: 3604, 4: 4170}},
    ),
    # The odds ratio is 0.5 x (1 - 0.21 x 0.3) / (1 - 0.21 x 0.9).
    "tnd_second_vaccine": (2, {"ve_tnd": {0: 0.5, 3: 0.42}}),
    "endpoint_debin": (2, {"ve_infection": dict.fromkeys(range(5)) | {5: 0.84}}),
    "simulation_waning": (-4, {"tested": {0: 80_000, 2: 40_000}}),
    "web_cohort": (
        2,
        {
            "ve_corrected": {0: 0.37, 5: 0.71, 6: 0.40},
            "ve_corrected_lower": {5: 0.32},
            "ve_corrected_upper": {5: 0.88},
        },
    ),
}


@pytest.mark.parametrize("example", PUBLISHED | STATED)
def test_example_gives_the_numbers_in_print(example):
    decimals, columns = (PUBLISHED | STATED)[example]
    results = velab.run(EXAMPLES / f"{example}.toml")["results"].to_pydict()
    for name, expected in columns.items():
        found = results[name]
        if isinstance(expected, dict):
            found = {row: found[row] for row in expected}
        assert found == approx(expected, abs=0.501 * 10**-decimals), name


def test_the_bias_analysis_lowers_and_widens_its_estimate():
    ve = velab.run(EXAMPLES / "tnd_bias_analysis.toml")["summary"].to_pylist()[0]
    assert [ve["p2_5"], ve["median"], ve["p97_5"]] == approx([0.09, 0.38, 0.57], abs=0.00501)
    assert ve["invalid"] == 0


def test_the_smallest_study_has_a_little_over_half_vaccinated():
    results = velab.run(EXAMPLES / "simulation_sample_size.toml")["results"].to_pydict()
    sizes = dict(zip(results["vaccine_coverage"], results["tested"], strict=True))
    assert sizes[0.3] == approx(790, abs=10)
    assert min(sizes, key=sizes.get) == 0.55
    assert min(sizes[0.1], sizes[0.9]) > 2 * sizes[0.55]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_example_has_a_title_and_a_sweep_reruns_from_its_filled_spec(path):
    assert path.read_text().startswith("# ")
    if load(path)["kind"] == "sweep":
        first = velab.run(path)
        again = velab.run(first.spec)
        assert again.spec == first.spec
        assert dict(again) == dict(first)
