"""Doses, levels of exposure and the curve, with 90% limits. R's `d` is in
tests/support/patients.py, and each variant's call is in test_estimate_methods.py."""

from datetime import date, timedelta

import pytest
from pytest import approx

from tests.support.patients import COUNTS, DATED, PRODUCTS, limits, network, patients, read
from velab.errors import InputError

CURVE = DATED | {"split": {"column": "days_since_dose", "spline_df": 3}}
SINCE = {"column": "days_since_dose", "categorical": True}


def run(vaccination, **fields):
    return network(vaccination=vaccination, adjust=["sex"], level=0.9, **fields)


def level_of(days_before_onset, **vaccination):
    """Of one person, beside an unvaccinated one. None if they are left out."""
    onset = date(2025, 1, 15)
    doses = [x if x is None else onset - timedelta(x) for x in days_before_onset]
    rows = [{"dose_1": doses[0], "dose_2": doses[1]}, {"dose_1": onset + timedelta(1)}]
    rows = [{"dose_2": None, "onset": onset, "influenza": i} | row for i, row in enumerate(rows)]
    found = read(network(data=rows, vaccination=DATED | vaccination), "exposure", *COUNTS[:2])
    if found[0][2] == 2:
        return "unvaccinated"
    return next((level for level, people, _ in found if people), None)


@pytest.mark.parametrize(
    ("days", "lag", "since", "doses"),
    [
        ((100, 30), 14, "30", "2"),
        ((30, 30), 14, "30", "1"),
        ((30, None), 14, "30", "1"),
        ((30, -1), 14, "30", "1"),
        ((100, 14), 14, "14", "2"),
        ((100, 13), 14, None, None),
        ((100, 7), 7, "7", "2"),
        ((100, 0), 1, None, None),
        ((100, 0), 0, "0", "2"),
        ((-1, None), 0, "unvaccinated", "unvaccinated"),
    ],
)
def test_the_latest_dose_by_onset_counts_in_either_order_of_columns(days, lag, since, doses):
    for order in (days, days[::-1]):
        assert level_of(order, lag_days=lag, split=SINCE) == since
        assert level_of(order, lag_days=lag, split="doses") == doses


@pytest.mark.parametrize(
    ("fields", "live", "p"),
    [
        ({}, [0.1986144, -0.1606421, 0.4466694], 0.4461323),
        ({"cluster": "practice"}, [0.1986144, -0.2098635, 0.4691808], 0.3790863),
        ({"weights": "w"}, [0.287592, -0.07968679, 0.529933], 0.3785144),
        (
            {"method": "conditional", "strata": ["practice"]},
            [0.1994968, -0.1644947, 0.4497138],
            0.3884742,
        ),
    ],
)
def test_levels_come_from_one_fit_and_are_tested_together(fields, live, p):
    # y ~ e + sex, against y ~ v + sex; Wald's chi-squared with clusters, and F with weights.
    result = run(PRODUCTS, **fields)
    assert read(result, "exposure") == ["cell", "egg", "live"]
    assert limits(result)[6:] == approx(live, abs=1e-6)
    assert read(result, "p_levels") == approx([p] * 3, rel=1e-5)


def test_relative_ve_comes_from_the_same_fit_and_counts_its_reference():
    result, plain = run(PRODUCTS | {"reference": "egg"}), run(PRODUCTS)
    expected = [0.2113445, -0.08366756, 0.4260439, 0.01505026, -0.4772726, 0.3432993]
    assert limits(result) == approx(expected, abs=1e-6)  # y ~ relevel(e, "egg") + sex
    assert read(result, "exposure", *COUNTS[:2]) == [("cell", 256, 446), ("live", 116, 446)]
    assert read(result, "p_levels") == approx(read(plain, "p_levels")[:2])


def test_a_level_with_no_cases_has_a_note_and_counts_in_the_test():
    data = patients().assign(influenza=lambda x: x.influenza.where(x["product"] != "live", "neg"))
    data.loc[~(data.dose_1 <= data.onset), "influenza"] = patients().influenza
    result = run(PRODUCTS, data=data)
    others = [0.3581149, 0.1576242, 0.5108875, 0.1863094, 0.005454889, 0.3342762]
    assert limits(result)[:6] == approx(others, abs=1e-6)  # y * (e != "live") ~ e + sex
    assert limits(result)[6:] == [None] * 3
    assert 'no cases among the group "live"' in read(result, "note")[2]
    assert read(result, "p_levels") == approx([1.387081e-12] * 3, rel=1e-4, abs=0)


def test_an_empty_band_has_a_row_that_says_so_and_changes_no_other():
    with_empty, without = (
        run(DATED | {"split": {"column": "days_since_dose", "cuts": cuts}})
        for cuts in ([14, 60, 900], [60])
    )
    assert read(with_empty, "exposure") == ["14 to <60", "60 to <900", "900+"]
    assert limits(with_empty)[:6] == approx(limits(without))
    assert read(with_empty, "p_levels")[:2] == approx(read(without, "p_levels"))
    assert read(with_empty, "n_vaccinated", "ve")[2] == (0, None)
    assert 'nobody in the group "900+"' in read(with_empty, "note")[2]


@pytest.mark.parametrize(
    ("fields", "at_60", "p"),
    [
        ({}, [-0.05966133, -0.348142, 0.1670891], 7.209058e-06),
        ({"cluster": "practice"}, [-0.05966133, -0.4140948, 0.2059357], 0.0001020957),
        ({"weights": "w"}, [-0.04482753, -0.3605726, 0.1976433], 1.508484e-06),
    ],
)
def test_the_curve_is_a_spline_of_the_vaccinated(fields, at_60, p):
    # y ~ v + B + sex, where B is ns(since[v == 1], 3) for the vaccinated and otherwise 0.
    result = run(CURVE, **fields)
    assert read(result, "at", table="curve") == list(range(14, 242))
    assert read(result, "ve", "ve_lower", "ve_upper", table="curve")[46] == approx(at_60, abs=1e-6)
    assert read(result, "p_levels") == approx([p], rel=1e-4)
    assert limits(result) == approx(limits(run(DATED, **fields)))


@pytest.mark.parametrize(("span", "rows"), [(8, 200), (9, 10), (999, 1000), (1000, 200)])
def test_a_curve_has_whole_numbers_unless_they_are_too_few_or_too_many(span, rows):
    data = patients().assign(x=lambda x: x.index % 7 * span // 6)
    result = run(DATED | {"split": {"column": "x", "spline_df": 1}}, data=data)
    at = read(result, "at", table="curve")
    assert (len(at), at[0], at[-1]) == (rows, 0, span)


def test_levels_are_shown_by_their_numbers_or_in_the_order_given():
    data = patients().replace({"product": {"egg": "<5", "live": "5-17", "cell": "100+"}})
    assert read(run(PRODUCTS, data=data), "exposure") == ["<5", "5-17", "100+"]
    ordered = run(DATED | {"split": {"column": "product", "order": ["live", "cell", "egg"]}})
    assert read(ordered, "exposure") == ["live", "cell", "egg"]
    assert limits(ordered)[:3] == approx([0.1986144, -0.1606421, 0.4466694], abs=1e-6)


def test_a_column_of_the_file_named_doses_is_refused_only_where_the_name_is_used():
    data = patients().assign(doses=1)
    assert limits(run(PRODUCTS, data=data)) == limits(run(PRODUCTS))
    with pytest.raises(InputError, match='"doses" is both a derived column and a column'):
        run(DATED | {"split": "doses"}, data=data)
