"""Simulated studies of the model `season`."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

import velab
from velab.kinds.simulation.designs import DESIGNS
from velab.kinds.simulation.season_studies import SeasonStudies, SeasonStudy
from velab.models import season

ALL = list(DESIGNS["season"].estimators)


def simulate(**fields):
    spec = {"kind": "simulation", "model": "season", "seed": 1, "replicates": 4000} | fields
    return velab.run(spec)["results"].to_pylist()


def test_huge_studies_find_what_the_model_expects():
    given = {"waning": 0.03, "vaccination_week": 16, "rr_flu": 0.7}
    model = season.evaluate(**given)
    rows = simulate(parameters=given | {"population": 10**10}, estimators=ALL, replicates=20)
    waning = 1 - 1 / model.or_waning
    expected = [model.ve_tnd, model.ve_tnd_adjusted, model.ve_tnd_adjusted, waning]
    assert [row["mean"] for row in rows] == approx(expected, abs=0.001)
    assert [row["truth"] for row in rows] == approx([model.ve_mai] * 3 + [waning])


@pytest.mark.parametrize("size", [{"tested": 300}, {"tested": 3000}, {"population": 20_000}])
def test_intervals_cover_and_waning_is_falsely_reported_in_one_study_of_forty(size):
    given = {"high_awareness": 0, "all_or_none": 1}
    rows = simulate(parameters=given | size, estimators=ALL[1:])
    assert [row["coverage"] for row in rows] == approx([0.96] * 3, abs=0.022)
    assert rows[2]["power"] == approx(0.02, abs=0.015)


def test_the_adjusted_fit_is_a_logistic_regression_on_weeks():
    terms = SeasonStudy({k: np.float64(x) for k, x in (season.defaults | {"tested": 4000}).items()})
    studies = SeasonStudies(terms, np.ones((1, 3), bool), np.random.default_rng)
    ratio = DESIGNS["season"].estimators["tnd_adjusted"].ratio(studies)
    a, b, c, d = (cell[:, 0, 2] for cell in studies.by_week)
    assert (len(a), (a + b + c + d).sum()) == (20, 4000)
    x = np.c_[np.repeat([1, 0], 20), np.tile(np.eye(20), (2, 1))]
    fit = sm.GLM(np.c_[np.r_[a, b], np.r_[c, d]], x, sm.families.Binomial()).fit()
    assert (np.log(ratio.value[0, 2]), ratio.log_se[0, 2]) == approx(
        (fit.params[0], fit.bse[0]), 1e-5
    )


def test_an_estimator_does_not_depend_on_the_others_and_keeps_its_own_truth():
    vary = {"waning": {"distribution": "uniform", "low": 0, "high": 0.1}}
    spec = {"kind": "simulation", "model": "season", "seed": 1, "replicates": 50, "vary": vary}
    kept = [
        velab.run(spec | {"estimators": names, "keep": "replicates"})["replicates"].to_pylist()
        for names in (["waning"], ["tnd_crude", "waning"])
    ]
    assert kept[0] == kept[1][1::2]
    model = season.evaluate(waning=kept[0][0]["waning"])
    assert [row["truth"] for row in kept[1][:2]] == approx([model.ve_mai, 1 - 1 / model.or_waning])


@pytest.mark.parametrize(
    ("given", "note"),
    [
        ({"recent_weeks": 0}, "Where ve_waning is undefined"),
        ({"study_weeks": 0}, "Every replicate failed"),
        ({"attack_rate": 0}, "Every replicate failed"),
        ({"attack_rate": 1}, "Impossible: in an awareness group"),
        ({"care_low": 0, "care_high": 0, "tested": 100}, "Impossible: nobody seeks care"),
    ],
)
def test_an_empty_study_has_a_note(given, note):
    assert note in simulate(parameters=given, estimators=ALL, replicates=20)[-1]["note"]
