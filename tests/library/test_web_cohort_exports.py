"""Other platforms' exports give the same answer, and doubtful ones are not guessed at."""

from functools import cache

import pandas as pd
import pytest

import velab
from tests.support.cohorts import FLU, cohort, fate, intake, is_case, on, report, reports
from tests.support.season import SEASON, SURVEYS
from velab.errors import InputError

DATES = ("Q10b_1_open", "Q3_0_open", "Q6_1_open")


@cache
def sample():
    """A quarter of the reference season's people."""
    frames = {name: pd.read_csv(SEASON[name], dtype=str) for name in SURVEYS}
    return {name: frame[frame.global_id < "4"] for name, frame in frames.items()}


def tables(frames, **fields):
    analyses = ["main", "ecdc", "consulted_gp"]
    return dict(velab.run(SEASON | frames | {"analyses": analyses} | fields))


@cache
def plain():
    return tables(sample())


def test_the_newer_export_style_gives_the_same_tables():
    def newer(frame):
        frame = frame.replace({"t": "TRUE", "f": "FALSE"})
        for column in frame.columns.intersection(["timestamp", *DATES]):
            times = pd.to_datetime(frame[column])
            frame[column] = (times - pd.Timestamp(0)).dt.total_seconds()
        names = {c: "HS." + c.removesuffix("_open").replace("_", "|") for c in frame}
        return frame.rename(
            columns=names | {"global_id": "participantID", "timestamp": "submitted"}
        )

    assert tables({name: newer(frame) for name, frame in sample().items()}) == plain()


def test_a_mapped_platform_gives_the_same_tables():
    frames = {name: frame.rename(columns={"global_id": "who"}) for name, frame in sample().items()}
    for name in ("intake", "vaccination"):
        frames[name]["jab"] = frames[name].pop("Q10").map({"0": 1, "1": 0})
    frames["intake"]["sexe"] = frames["intake"].pop("Q1").map({"0": 1, "1": 2})
    weekly = frames["weekly"]
    weekly["toux"] = weekly.pop("Q1_6").map({"t": "x"})
    weekly["degrees"] = weekly.pop("Q6d").map({"1": 99, "2": 100.3, "3": 100.4, "4": 103, "5": 105})
    weekly["Q5"] = weekly["Q5"].map({"0": "Yes", "1": "No"})
    jab = {"id": "who", "vaccinated": {"column": "jab", "codes": {"yes": [1], "no": [0]}}}
    mapping = {
        "intake": jab | {"sex": {"column": "sexe", "codes": {"male": [1], "female": [2]}}},
        "vaccination": jab,
        "weekly": {
            "id": "who",
            "cough": {"column": "toux", "codes": {"yes": ["x"]}},
            "temperature": {"column": "degrees", "unit": "fahrenheit"},
        },
    }
    assert tables(frames, mapping=mapping) == plain()


def test_duplicate_rows_change_nothing():
    assert tables({name: pd.concat([frame] * 2) for name, frame in sample().items()}) == plain()


def without(rows, column):
    return [{k: v for k, v in row.items() if k != column} for row in rows]


def population(*rows):
    return {"population": [{"age_from": a, "sex": sex, "population": n} for a, sex, n in rows]}


REFUSED = {
    r"row \d, column Q10.*0 for yes.*mapping.intake.vaccinated.codes": {
        "intake": [intake(Q10="FALSE")]
    },
    'not an answer to vaccinated.*"vax"': {"intake": [intake(Q10="vax")]},
    "a word in a column of codes": {"intake": [intake(Q10="yes"), intake(Q10=1)]},
    "differs between platforms": {
        "intake": [intake(jab=1)],
        "mapping": {"intake": {"vaccinated": "jab"}},
    },
    "dates of vaccination are mostly in these rows": {
        "intake": [intake(Q10=1, Q10b_1_open=on(-40))] * 11
    },
    "none of these is in column Q1": {
        "mapping": {"intake": {"sex": {"codes": {"male": ["M"], "female": ["F"]}}}}
    },
    'Did you mean "vaccinated"': {"mapping": {"vaccination": {"vacinated": "Q10"}}}
    | {"vaccination": [intake()]},
    "For degrees, set its unit": {"weekly": [report(1, Q6d=38.5)]},
    "weekly: 0 of its 1 identifiers are in intake": {"weekly": reports(who="b")},
    r"no column Q1_6 \(cough\).*mapping.weekly.cough": {"weekly": without(reports(), "Q1_6")},
    'column Q3_0_open: "31/02/2013" is not a date': {"weekly": [report(1, Q3_0_open="31/02/2013")]},
    "Set date_order": {"weekly": [report(1, Q3_0_open="01/02/2013")]},
    "is not a month of birth": {"intake": [intake(Q2=42)]},
    "no row for female from age 50": population((0, "M", 1), (0, "F", 1), (50, "M", 1)),
    "more than one row for male": population((0, "M", 1), (0, "F", 1), (0, "M", 1)),
    '"Both" is neither male nor female': population((0, "M", 1), (0, "F", 1), (0, "Both", 5)),
    "mapping.population.sex.codes": population((0, 1, 1), (0, 2, 1)),
    "youngest participant, aged 42": population((50, "homme", 1), (50, "femme", 1)),
    "none starts at 38.5": {"definitions": {"fever_cough": {"min_temperature": 38.5}}},
    'definitions.fever_cough.all_of: "cuogh".*Did you mean "cough"': {
        "definitions": {"fever_cough": {"all_of": ["cuogh"]}}
    },
    '"colds" is not a yes/no question': {
        "subgroups": {"x": {"all_of": ["colds"]}},
        "analyses": ["x"],
    },
    "like an identifier": {
        "intake": [intake(who=f"{'a' * i}", email=f"e{i}") for i in range(1, 30)],
        "covariates": ["email"],
    },
    '"global_id" is an identifier': {
        "intake": [intake(who=1), intake(who=2)],
        "weekly": reports(who=1),
        "covariates": ["global_id"],
    },
    "weekly: there are column names but no rows": {"weekly": pd.DataFrame(reports()).head(0)},
    "as_of: 2012-12-16 is before the epidemic": {"as_of": on(-1)},
    "is not a time zone": {"timezone": "Paris"},
    "relative_risk: missing": {"attack_rate": 0.1},
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubtful_input_is_refused_with_its_cause(message):
    with pytest.raises(InputError, match=message):
        cohort(**REFUSED[message])


def warned(code, **fields):
    return " ".join(w.message for w in cohort(**fields).warnings if w.code == code)


def test_what_is_left_out_is_reported():
    anonymous = [*reports(), report(3, who=None), report(4) | {"timestamp": None}]
    assert "no global_id" in warned("rows_left_out", weekly=anonymous)
    assert fate(weekly=anonymous) == "unvaccinated"
    strangers = [*reports(), report(1, "b"), report(1, "c")]
    assert "only 1 of its 3" in warned("identifiers", weekly=strangers)
    assert '"7" is not a known answer' in warned("unknown_code", intake=[intake(), intake(Q10=7)])
    assert "coded 1 and 2" in warned("unknown_code", intake=[intake(Q1=1), intake(Q1=2)] * 11)
    assert 'mean "cough"' in warned("unused_mapping", mapping={"weekly": {"cugh": "Q1_5"}})
    assert "female from age 0" in warned("empty_band", **population((0, "m", 1), (0, "f", 1)))


def test_leading_zeros_matter_only_where_a_file_tells_people_apart_by_them():
    assert fate(intake=[intake(who="007")], weekly=reports(who="7")) == "unvaccinated"
    both = [intake(who="007"), intake(who="7", Q10=0)]
    assert fate(intake=both, weekly=reports(who="007")) == "unvaccinated"


def test_a_vaccination_export_may_have_no_rows_yet(tmp_path):
    (export := tmp_path / "vaccination.csv").write_text("global_id,timestamp,Q10,Q10b_1_open\n")
    assert fate(vaccination=export) == "unvaccinated"
    assert "vaccination: There are column names" in warned("no_rows", vaccination=export)
    assert fate(vaccination=export, intake=without([intake()], "Q10")) == "complete"


@pytest.mark.parametrize("typed", ["0013-01-05", "2913-01-05"])
def test_an_onset_in_a_mistyped_year_is_ignored(typed):
    assert is_case(report(10, Q6_1_open=typed, **FLU))


def test_a_month_of_birth_may_be_written_with_a_point():
    assert cohort(intake=[intake(Q2="06.1970")])["baseline"]["value_overall"][0].as_py() == 42


def test_a_tick_box_of_ones_own_is_no_where_it_is_blank():
    smoker = {"intake": {"smoker": {"column": "Q13", "codes": {"yes": ["x"]}}}}
    people = [intake(Q13=None), intake(who="b", Q13="x")]
    assert fate(intake=people, mapping=smoker, covariates=["smoker"]) == "unvaccinated"


def test_a_platform_need_not_ask_every_question():
    weekly = without([*reports(), report(10, **FLU)], "Q6_1_open")
    results = cohort(weekly=weekly, mapping={"weekly": {"fever_date": False}})["results"]
    assert results["cases_unvaccinated"].to_pylist() == [1]


def test_a_definition_can_use_any_column():
    own = {
        "definitions": {"covid": {"any_of": ["smell", "cough"], "none_of": ["sneezing"]}},
        "mapping": {"weekly": {"smell": "Q1_23"}},
        "analyses": ["covid"],
    }
    assert is_case(report(10, Q1_23="t"), **own)
    assert not is_case(report(10, Q1_23="t", Q1_4="t"), **own)
