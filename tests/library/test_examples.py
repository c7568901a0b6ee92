"""Every example runs, and gives the numbers its paper prints."""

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


@pytest.mark.parametrize("example", PUBLISHED)
def test_example_gives_the_published_numbers(example):
    decimals, columns = PUBLISHED[example]
    results = velab.run(EXAMPLES / f"{example}.toml")["results"].to_pydict()
    for name, expected in columns.items():
        found = results[name]
        if isinstance(expected, dict):
            found = {row: found[row] for row in expected}
        assert found == approx(expected, abs=0.501 * 10**-decimals), name


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_example_has_a_title_and_a_sweep_reruns_from_its_filled_spec(path):
    assert path.read_text().startswith("# ")
    if load(path)["kind"] == "sweep":
        first = velab.run(path)
        again = velab.run(first.spec)
        assert again.spec == first.spec
        assert dict(again) == dict(first)
