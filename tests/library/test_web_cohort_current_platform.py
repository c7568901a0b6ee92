"""The current Influenzanet platform's export, and answers that settle nothing."""

import pandas as pd
import pytest

from tests.library.test_web_cohort_exports import DATES, sample
from tests.support.cohorts import cohort, crowd, fate, intake, on
from tests.support.season import SEASON
from velab import InputError, run

GROUPED = {"Q6_1_open": "HS.Q6.a-1", "Q6b": "HS.Q6.b", "Q6d": "HS.Q6.d", "Q6_0": "Q6|mat.row0.col1"}
KEYS = {"global_id": "participantID", "timestamp": "submitted"}


def current(frame):
    frame = frame.drop_duplicates(list(KEYS), keep="last")
    if "Q6_0" in frame:
        frame = frame.assign(Q6_0=frame.Q6_0.map({"t": "2"}))
    frame = frame.replace({"t": "TRUE", "f": "FALSE"})
    for column in frame.columns.intersection(["timestamp", "Q2", *DATES]):
        zone = "UTC" if column == "timestamp" else "Europe/Paris"
        times = pd.to_datetime(frame[column]).dt.tz_localize(zone)
        frame[column] = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    names = {c: c.removesuffix("_open").replace("Q1_", "q1.1-").replace("_", "|") for c in frame}
    return frame.rename(columns=names | GROUPED | KEYS)


def long(frame):
    return current(frame).melt(list(KEYS.values()), var_name="responseSlot").astype("string")


@pytest.mark.parametrize("export", [current, long])
def test_a_default_run_gives_the_same_tables(export):
    old = run(SEASON | sample())
    new = run(SEASON | {name: export(frame) for name, frame in sample().items()})
    assert dict(new) == dict(old)
    assert new.warnings == old.warnings


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("covariate", ["asthma", "chronic", "at_risk"])
def test_a_declined_answer_is_unknown(covariate):
    people = [intake(Q11_7="t"), intake(who="b", Q11_7="f")]
    assert fate(intake=people, covariates=[covariate]) == "complete"
    assert fate(intake=people, covariates=[]) == "unvaccinated"


def test_those_who_declined_are_not_in_a_subgroup_without_conditions():
    groups = (3, 1, {"Q11_7": "t"}), (5, 1, {"Q11_7": "f"})
    healthy = {"subgroups": {"healthy": {"none_of": ["at_risk"]}}, "analyses": ["healthy"]}
    assert crowd(*groups, covariates=[], **healthy)["results"]["n_unvaccinated"].to_pylist() == [5]


def answer(day, said, dose=None):
    return {"global_id": "a", "timestamp": on(day), "Q10": said, "Q10b_1_open": dose and on(dose)}


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        ([answer(-20, 0, -240)], "vaccinated"),
        ([answer(-20, 0, -241)], "complete"),
        ([answer(-400, 0)], "complete"),
        ([answer(-400, 1)], "complete"),
        ([answer(-400, 0, -420), answer(-20, 1)], "unvaccinated"),
        ([answer(-60, 1), answer(-20, 0, -400)], "complete"),
    ],
)
def test_an_earlier_season_says_nothing_about_this_one(answers, expected):
    fields = {"intake": [intake(Q10=2)], "vaccination": answers}
    assert fate(**fields) == expected
    assert ("earlier_season" in codes(cohort(**fields))) == (expected == "complete")


def test_last_seasons_intake_gives_way_to_this_seasons_answer():
    assert fate(intake=[intake(-400, Q10=0)], vaccination=[answer(-20, 1)]) == "unvaccinated"


def test_prefer_not_to_say_is_unknown_without_a_warning():
    result = crowd((1, 0, {"Q1": 3}), (4, 1, {}))
    assert result["flow"]["remaining"][-1].as_py() == 4
    assert "unknown_code" not in codes(result)


@pytest.mark.parametrize("answers", [{"Q10": 0, "Q10b_1_open": "1900-01-01"}, {"Q2": "1900-01"}])
def test_a_placeholder_is_refused(answers):
    with pytest.raises(InputError, match="placeholder"):
        cohort(intake=[intake(**answers)])


def test_a_population_with_points_needs_its_decimal_mark():
    sizes = {"male": "12.000", "female": "405"}
    with pytest.raises(InputError, match="option decimal"):
        cohort(population=[{"age_from": 0, "sex": s, "population": n} for s, n in sizes.items()])
