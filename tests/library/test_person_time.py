"""VE from person-time, against a day-by-day enumeration and against R."""

from collections import Counter
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.optimize import minimize

import velab
from tests.support.follow_up import day, days_at_risk, efron, person_time, random_cohort, risk_sets
from tests.support.patients import limits, read, said
from tests.support.reference import NETWORK
from velab.errors import InputError

DOSES = {"date": ["dose_1", "dose_2"]}
ARMS = [
    f"{x}_{arm}" for x in ("n", "cases", "person_days") for arm in ("vaccinated", "unvaccinated")
]
BYSTANDER = {"joined": 39}


def enumerated(seed, **fields):
    people, vaccination = random_cohort(seed)
    days = pd.DataFrame(days_at_risk(people, vaccination))
    x = pd.get_dummies(days["level"]).drop(columns="unvaccinated").assign(x=days["x"] / 10)
    result = person_time(people, vaccination=vaccination, count="n", **fields)
    rows = {row.get("exposure", "vaccinated"): row for row in result["results"].to_pylist()}
    return days, x.astype(float), result, rows


@pytest.mark.parametrize("seed", range(40))
def test_people_events_and_days_are_those_of_a_walk_through_each_day(seed):
    days, x, result, rows = enumerated(seed)
    assert set(rows) >= set(x.columns[:-1])
    for level, row in rows.items():
        arms = [days[days["level"] == name] for name in (level, "unvaccinated")]
        counts = [[arm["person"].nunique(), arm["event"].sum(), len(arm)] for arm in arms]
        assert [row[name] for name in ARMS] == np.ravel(counts, "F").tolist()
    events, time = Counter(), Counter()
    for today, level, event in days[["day", "level", "event"]].itertuples(index=False):
        week = str(day(today) - timedelta(day(today).weekday()))
        events[week, level] += event
        time[week, level] += 1
    weeks = read(result, "week", "exposure", "events", "person_days", table="incidence")
    assert {x[:2]: x[2:] for x in weeks if x[3]} == {x: (events[x], time[x]) for x in time}
    assert read(result, "remaining", table="flow")[-1] == days["person"].nunique()


@pytest.mark.parametrize("seed", range(12))
def test_cox_maximises_efrons_likelihood_of_the_enumerated_days(seed):
    days, x, _, rows = enumerated(seed, adjust=["x"], strata=["region"])
    matrix = x.to_numpy()
    sets = risk_sets(days)
    best = minimize(lambda b: -efron(b, matrix, sets), np.zeros(x.shape[1]), tol=1e-7).x
    for level, log in zip(x.columns[:-1], best, strict=False):
        # It stays at 0 for a level that is in no event's risk set.
        expected = approx(np.exp(log), rel=1e-4) if 1e-6 < abs(log) < 7 else None
        assert rows[level]["hazard_ratio"] == expected


@pytest.mark.parametrize("seed", range(12))
def test_poisson_is_the_glm_of_the_enumerated_days(seed):
    adjust = ["x", {"column": "day", "period": "month"}]
    days, x, _, rows = enumerated(seed, adjust=adjust, method="poisson")
    x = x.assign(january=days["day"] >= 12, intercept=1).astype(float)
    fit = sm.GLM(days["event"], x, sm.families.Poisson()).fit(tol=1e-12)
    for level in x.columns[:-3]:
        found = [rows[level][f"rate_ratio{end}"] for end in ("", "_lower", "_upper")]
        logs = [fit.params[level], *fit.conf_int().loc[level]]
        assert found == (approx(np.exp(logs), rel=1e-5) if abs(logs[0]) < 10 else [None] * 3)


@pytest.mark.parametrize(
    ("person", "events", "days"),
    [
        ({"joined": 5, "ill": 4}, (0, 0), (0, 0)),
        ({"joined": 5, "ill": 5}, (0, 1), (0, 1)),
        ({"ill": -1}, (0, 0), (0, 0)),
        ({"ill": 0}, (0, 1), (0, 1)),
        ({"left": 9, "ill": 9}, (0, 1), (0, 10)),
        ({"left": 9, "ill": 10}, (0, 0), (0, 10)),
        ({"ill": 39}, (0, 1), (0, 40)),
        ({"ill": 40}, (0, 0), (0, 40)),
        ({"joined": 5, "left": 5}, (0, 0), (0, 1)),
        ({"joined": 5, "left": 4}, (0, 0), (0, 0)),
        ({"dose_1": 10, "ill": 9}, (0, 1), (0, 10)),
        ({"dose_1": 10, "ill": 10}, (0, 0), (0, 10)),
        ({"dose_1": 10, "ill": 23}, (0, 0), (0, 10)),
        ({"dose_1": 10, "ill": 24}, (1, 0), (1, 10)),
        ({"dose_1": 20, "dose_2": 2, "ill": 34}, (1, 0), (5, 2)),
        ({"dose_1": 2, "dose_2": 2}, (0, 0), (24, 2)),
    ],
)
def test_each_boundary_falls_on_the_stated_side(person, events, days):
    [found] = read(person_time([person, BYSTANDER]), *ARMS[2:])
    assert found == (*events, days[0], days[1] + 1)


@pytest.mark.parametrize(
    ("person", "code", "cell"),
    [
        ({"joined": 5, "left": 4}, "exit_before_entry", 'column left: "2024-12-24"'),
        ({"joined": 5, "ill": 4}, "event_before_entry", 'column ill: "2024-12-24"'),
        ({"left": 3, "ill": 4}, "event_after_exit", 'column ill: "2024-12-24"'),
        ({"dose_1": 3, "ill": 4}, "event_in_lag", "column ill"),
    ],
)
def test_dates_that_lose_a_person_or_an_event_are_named_with_their_row(person, code, cell):
    assert f"row 2, {cell}" in said(person_time([BYSTANDER, person]), code)


@pytest.mark.parametrize("method", ["cox", "poisson"])
@pytest.mark.parametrize(
    ("people", "note"),
    [
        ([{"dose_1": 3}, {}], "There are no cases"),
        ([{"ill": 3}, {}], "Nobody is vaccinated"),
        ([{"dose_1": -20, "ill": 3}, {"dose_1": -30}], "Everybody is vaccinated"),
        ([{"dose_1": -20}, {"ill": 3}, {}], "no cases among the vaccinated"),
        ([{"dose_1": -20, "ill": 3}, {}], "no cases among the unvaccinated"),
    ],
)
def test_a_cohort_with_nothing_to_compare_says_why(people, note, method):
    [(ve, found)] = read(person_time(people, method=method), "ve", "note")
    assert ve is None
    assert note in found


def test_cox_says_when_the_groups_were_never_followed_on_the_same_day():
    people = [{"dose_1": 5, "ill": ill} for ill in (2, 3, 25, 30, None)]
    assert "No event came on a day when both" in read(person_time(people), "note")[0]


@pytest.mark.parametrize("method", ["cox", "poisson"])
@pytest.mark.parametrize("name", ["a", "z"])
def test_a_covariates_level_with_no_events_leaves_the_fit_of_the_others(method, name):
    people = [x | {"g": "m"} for x in random_cohort(1)[0]]
    spared = [{"g": name, "x": i, "dose_1": 3 * i} for i in range(10)]
    fields = {"method": method, "vaccination": DOSES | {"lag_days": 2}}
    result = person_time(people + spared, adjust=["x", "g"], **fields)
    assert limits(result) == approx(limits(person_time(people, adjust=["x"], **fields)))
    assert f"g ({name})" in said(result, "separation")


def test_a_trial_needs_no_start_or_end_but_each_person_needs_both_dates():
    people = [
        {"v": i % 2, "joined": i, "left": 30 + i, "ill": 20 if i < 3 else None} for i in range(8)
    ]
    fields = {"vaccination": "v", "follow_up": {"entry": "joined", "exit": "left"}}
    assert read(person_time(people, **fields), *ARMS) == [(4, 4, 1, 2, 113, 102)]
    with pytest.raises(InputError, match=r"row 9, column left: .* Give follow_up.end"):
        person_time([*people, {"v": 1, "joined": 3}], **fields)


def test_blank_rows_that_may_be_people_are_not_lost_in_silence():
    people = [{"id": None, **x} for x in ({"ill": 3}, {"dose_1": 1}, {})]
    assert "add a column" in said(person_time(people), "blank_rows")
    with pytest.raises(InputError, match="row 3 is wholly blank"):
        person_time(people * 2)


def registry(**fields):
    """R has a row of `d` for each day of these people, with its day t, event y and status v."""
    frame = pd.read_csv(NETWORK / "registry.csv.gz", nrows=2500)
    span = {"start": "2024-10-15", "end": "2025-04-15", "entry": "joined", "exit": ["left", "died"]}
    spec = {"kind": "estimate", "design": "person_time", "follow_up": span, "adjust": ["age"]}
    spec |= {"data": frame.assign(home=frame.index // 3), "outcome": {"date": "admitted"}}
    return velab.run(spec | {"vaccination": DOSES} | fields)


SPLINE = [{"column": "age", "spline_df": 3}]
MONTHLY = {"method": "poisson", "adjust": ["age", {"column": "day", "period": "month"}]}


@pytest.mark.parametrize(
    ("fields", "name", "expected"),
    [
        # coxph(Surv(t - 1, t, y) ~ v + age + strata(region), d, cluster = home), then without age
        ({"cluster": "home", "strata": ["region"]}, "ve", [0.4587862, 0.2237209, 0.6226713]),
        ({"cluster": "home", "strata": ["region"]}, "ve_crude", [0.2996008, 0.0063205, 0.5063207]),
        # vcovCL(glm(y ~ v + age + cut(day, "month"), poisson, d), d$home, type = "HC0")
        (MONTHLY | {"cluster": "home"}, "ve", [0.4575571, 0.225434, 0.6201172]),
        # glm(y ~ v, poisson, d)
        (MONTHLY, "ve_crude", [0.1150108, -0.2270281, 0.361705]),
        # With the basis predict(ns(d$age[!duplicated(d$person)], 3), d$age)
        ({"adjust": SPLINE, "level": 0.9}, "ve", [0.4626967, 0.2810806, 0.5984322]),
        ({"adjust": SPLINE, "method": "poisson"}, "ve", [0.2758881, -0.0088168, 0.4802445]),
        # coxph(... ~ relevel(product, "egg") + chronic)
        (
            {
                "adjust": ["chronic"],
                "vaccination": DOSES | {"split": "product", "reference": "egg"},
            },
            "ve",
            [0.5520308, 0.206314, 0.7471589],
        ),
        # coxph in each level of chronic
        (
            {"by": ["chronic"]},
            "ve",
            [0.503641, 0.2238948, 0.682553, 0.4819641, 0.0687421, 0.7118293],
        ),
        # coxph in each region, then rma(method = "DL")
        (
            {"pool": {"column": "region", "method": "dersimonian_laird"}},
            "ve",
            [0.4412602, 0.0924896, 0.6559927],
        ),
        # uniroot on the log likelihood of coxph(... ~ age + offset(z * v))
        ({"interval": "profile"}, "ve", [0.45458979, 0.232261477, 0.615802604]),
    ],
)
def test_the_shared_features_agree_with_r(fields, name, expected):
    assert limits(registry(**fields), name) == approx(expected, abs=2e-6)


def test_subgroups_rules_and_groups_select_the_same_people():
    parts = limits(registry(subgroups=["chronic"]))[3:]
    assert parts == approx(limits(registry(by=["chronic"])))
    assert parts[3:] == approx(limits(registry(include=[{"column": "chronic", "keep": [1]}])))


def test_terms_have_hazard_ratios_and_deviance_tests():
    tests = dict(read(registry(adjust=SPLINE), "term", "p_deviance", table="terms"))
    # drop1(coxph(...), test = "Chisq")
    assert tests == approx({"vaccinated": 3.68329679e-4, "age": 2.50662698e-10}, rel=1e-4)
    result = registry()
    assert read(result, "hazard_ratio", table="terms")[0] == read(result, "hazard_ratio")[0]


def test_table_1_compares_the_ever_vaccinated_with_the_others():
    result = registry()
    [(ever, never), *_] = read(result, "n_vaccinated", "n_unvaccinated", table="baseline")
    assert ever == read(result, "n_vaccinated")[0]
    assert ever + never == read(result, "remaining", table="flow")[-1]


def test_poisson_without_calendar_time_warns():
    assert said(registry(method="poisson"), "no_calendar_time")
    assert not said(registry(**MONTHLY), "no_calendar_time")


def totals(rows, **fields):
    data = [dict(zip(("v", "g", "cases", "years"), row, strict=True)) for row in rows]
    spec = {"kind": "estimate", "design": "person_time", "outcome": {"events": "cases"}}
    return velab.run(spec | {"person_time": "years", "vaccination": "v", "data": data} | fields)


TOTALS = [(1, "a", 4, 110.5), (0, "a", 15, 98), (1, "b", 9, 60), (0, "b", 0, 3), (0, "b", 20, 72)]


def test_a_table_of_totals_is_a_poisson_glm_with_an_offset():
    v, g, cases, years = map(np.array, zip(*TOTALS, strict=True))
    x = np.c_[v, g == "b", np.ones(5)]
    fit = sm.GLM(cases, x, sm.families.Poisson(), exposure=years).fit(tol=1e-12)
    result = totals([*TOTALS, (1, "a", 0, 0)], adjust=["g"])
    assert limits(result, "rate_ratio") == approx(np.exp([fit.params[0], *fit.conf_int()[0]]))
    assert read(result, *ARMS) == [(None, None, 13, 35, 170.5, 173)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((1, "a", 2, 0), 'row 6, column years: "0" is zero, but'),
        ((1, "a", 2, -1), 'row 6, column years: "-1" is below 0'),
        ((1, "a", 2.5, 7), 'row 6, column cases: "2.5" is not a number of events'),
    ],
)
def test_impossible_totals_are_refused_with_their_row(row, message):
    with pytest.raises(InputError, match=message):
        totals([*TOTALS, row])


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"follow_up": None}, "follow_up"),
        ({"follow_up": {"start": "2025-01-01", "end": "2024-01-01"}}, "follow_up.end"),
        ({"follow_up": {"end": "2025-01-01"}}, "follow_up.start"),
        ({"follow_up": {"start": "2025-01-01", "exit": ["lfet"]}}, "follow_up.exit[0]"),
        ({"outcome": "ill"}, "outcome"),
        ({"weights": "x"}, "weights"),
        ({"method": "logistic"}, "method"),
        ({"method": "poisson", "strata": ["region"]}, "strata"),
        ({"interval": "exact"}, "interval"),
        ({"adjust": [{"column": "day", "period": "week"}]}, "adjust[0]"),
        ({"adjust": ["day"], "method": "poisson"}, "adjust[0]"),
        ({"vaccination": DOSES | {"onset": "ill"}}, "vaccination.onset"),
        ({"vaccination": DOSES | {"split": "days_since_dose"}}, "vaccination.split"),
        ({"vaccination": DOSES | {"split": {"column": "x", "spline_df": 2}}}, "vaccination.split"),
        ({"design": "cohort"}, "outcome.date"),
    ],
)
def test_a_spec_that_makes_no_sense_is_refused_at_its_field(fields, field):
    with pytest.raises(InputError) as caught:
        person_time(random_cohort(1)[0], **fields)
    assert caught.value.field == field
