"""Labels for columns and levels change a report, and nothing else."""

import re

import pytest

import velab
from tests.support.report_text import LABELS, content, example, figure, lines, prose
from velab.errors import InputError

pytestmark = pytest.mark.reports


def labelled(label, **levels):
    return {"label": label, "levels": levels}


def run_both(name, display, **changes):
    plain, result = (velab.run(example(name, display=x, **changes)) for x in (None, display))
    assert result.tables == plain.tables and result.warnings == plain.warnings
    return result


def said(result):
    """All but the flow's steps, which a rule's own `label` names."""
    text = " ".join([prose(content(result)), *figure(result, "forest")])
    return re.sub("Did not meet “.*?”", "", text)


def test_labels_stand_for_every_column_and_level_of_a_season():
    names = [
        "birth_date",
        "chronic",
        "onset",
        "swab_date",
        "covid",
        "dose_date",
        "last_season",
        "delay",
    ]
    display = {name: f"Label {i}" for i, name in enumerate(names)} | {
        "SEX": labelled("Gender", f="Women", M="Men", X="Nobody's level"),
        "age": labelled("Years", **{"<18": "Children"}),
        "site": labelled("Centre", Capital="Metropolis"),
        "pcr": labelled("Swab result", Negative="No virus"),
        "product": labelled("Brand", **{"Egg-based": "Eggs"}),
        "days_since_dose": labelled("time since vaccination", **{"<60": "Recent"}),
    }
    result = run_both("season", display)
    text = said(result)
    assert not re.search(f"“({'|'.join([*names, 'sex', 'age', 'site', 'pcr'])})”", text)
    assert not re.search("<18|<60|Capital|Egg-based|“Negative”|last_season", text)
    assert "whose “Swab result” was “No virus”" in text
    assert "VE by time since vaccination" in text
    for caption in ("Characteristics", "The model's"):
        assert {"Gender", "Women", "Men", "Metropolis"} <= {x[0] for x in lines(result, caption)}
    assert {"Children", "Eggs", "Recent"} <= set(figure(result, "forest"))
    assert "Metropolis" in figure(result, "sites")


def test_labels_name_groups_and_person_time():
    display = {
        "region": labelled("Area", North="Highlands"),
        "admitted": "Admission",
        "died": "Death",
        "dose_date": "Dose",
    }
    text = said(run_both("registry", display, by=["region"], strata=[]))
    assert "Area: Highlands" in text and "“Admission”" in text and "“Death”" in text
    assert not re.search("North|region|“(admitted|died|dose_date)”", text)


def test_a_label_that_is_another_levels_name_merges_nothing():
    display = {"subtype": labelled("Virus", B="A(H3N2)"), "site": labelled("Site", East=LABELS[0])}
    result = run_both("pool_sites", display)
    assert [row[:2] for row in lines(result, "Pooled")] == [["A(H3N2)", "5"]] * 2
    assert "by “Virus”" in said(result) and "East" not in said(result)
    assert "<script>" not in result.report().html


def test_labels_name_a_web_cohorts_variables():
    display = {"age_group": labelled("Age band", **{"65+": "Older"}), "female": "Women"}
    result = run_both("web_cohort", display, analyses=["main"])
    for caption in ("by vaccination", "odds ratios"):
        assert {"Age band", "Older", "Women"} <= {row[0] for row in lines(result, caption)}


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [
        ("registry", "regoin", "region"),
        ("pool_sites", "sub_type", "subtype"),
        ("web_cohort", "agegroup", "age_group"),
    ],
)
def test_an_unknown_column_is_refused(name, wrong, right):
    with pytest.raises(InputError, match=f'display.{wrong}: .* Did you mean "{right}"'):
        velab.run(example(name, display={wrong: "Label"}))


def test_two_levels_cannot_share_a_label():
    display = {"site": labelled("Site", North="Mainland", South="Mainland")}
    with pytest.raises(InputError, match=r"display.site.levels: .* do not merge"):
        velab.run(example("pool_sites", display=display))
