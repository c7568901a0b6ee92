"""A simulation's seeds, edge cases, search and refusals."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pytest import approx

import velab
from tests.support.results import codes
from velab.job import Context
from velab.kinds.registry import make_job, parse_spec
from velab.kinds.simulation.designs import DESIGNS
from velab.limits import NO_LIMITS
from velab.tables.parts import Part

ALL = list(DESIGNS["tnd"].estimators)
SEASON = {"flu_risk": {"distribution": "uniform", "low": 0.01, "high": 0.1}}
POWER = {"parameter": "tested", "power": 0.8}


def spec(**fields):
    return {"kind": "simulation", "model": "tnd", "seed": 1} | fields


def simulate(**fields):
    return velab.run(spec(**fields))


def rows(**fields):
    return simulate(**fields)["results"].to_pylist()


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("velab.kinds.simulation.batches.BATCH_STUDIES", 300)
    monkeypatch.setattr("velab.kinds.simulation.job.BOX_STUDIES", 1000)
    monkeypatch.setattr("velab.kinds.simulation.job.KEPT_ROWS", 1500)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"parameters": {"tested": 100}, "scenarios": [{"ve": 0.2}, {}]},
        {
            "vary": SEASON,
            "parameters": {"population": 5},
            "solve": POWER | {"parameter": "population"},
        },
        {"solve": POWER},
        {"model": "endpoint", "parameters": {"background_risk": 0.1}, "keep": "replicates"},
    ],
)
def test_a_missing_seed_is_recorded_and_the_filled_spec_gives_the_same_bits(fields):
    first = simulate(seed=None, replicates=100, **fields)
    again = velab.run(first.spec)
    assert (again.spec, dict(again), again.warnings) == (first.spec, dict(first), first.warnings)
    assert velab.run(first.spec | {"seed": first.spec["seed"] + 1})["results"] != first["results"]


@pytest.mark.parametrize("replicates", [130, 1700])
def test_other_estimators_and_kept_replicates_change_no_bit(small_chunks, replicates):
    fields = {"grid": {"ve": [0.2, 0.5, 0.8]}, "vary": SEASON, "replicates": replicates}
    together = simulate(estimators=ALL[::-1], keep="replicates", **fields)
    assert together["replicates"].num_rows == 3 * replicates * len(ALL)
    for name in ALL:
        alone = simulate(
            estimators=[name], keep="replicates" if name == "cohort" else "summary", **fields
        )
        for table in alone:
            assert alone[table] == together[table].filter(pc.field("estimator") == name)


def test_chunks_give_the_same_rows_in_any_order_and_after_storage(small_chunks):
    document = spec(grid={"tested": [5, 50], "ve": [0, 1, -99]}, replicates=400, keep="replicates")
    job = make_job(parse_spec(document), Context())
    partials = [job.compute(chunk) for chunk in reversed(range(job.plan()))][::-1]
    for name, table in velab.run(document).items():
        stored = [Part.from_bytes(partial.parts[name].to_bytes()) for partial in partials]
        assert pa.concat_tables(part.to_table() for part in stored) == table


def test_the_largest_simulation_stores_little_until_it_ends():
    document = spec(parameters={"tested": 200}, vary=SEASON, target="ve_tnd", replicates=10**11)
    job = make_job(parse_spec(document), Context())
    assert job.plan() * len(job.compute(0).state) < 3e8


def test_whatever_the_limits_chunk_numbers_fit_32_bits():
    with pytest.raises(velab.InputError, match="2,147,483,647"):
        make_job(parse_spec(spec(replicates=10**16)), Context(NO_LIMITS))


def test_no_two_batches_share_random_draws(small_chunks):
    kept = simulate(scenarios=[{}, {}], vary=SEASON, replicates=2500, keep="replicates")
    assert len(kept["replicates"]["flu_risk"].unique()) == 5000


def test_rows_run_by_scenario_then_estimator_and_say_which_interval_they_have():
    found = rows(
        scenarios=[{"controls_per_case": 1}, {"controls_per_case": 4}],
        grid={"population": {"start": 10**4, "stop": 10**5, "num": 3, "scale": "log"}},
        estimators=["case_control", "tnd_adjusted"],
        interval="score",
    )
    assert [row["scenario"] for row in found] == [i // 2 for i in range(12)]
    assert [row["population"] for row in found[:6:2]] == [10000, 31623, 100000]
    assert [row["interval"] for row in found[:2]] == ["score", "wald"]
    assert found[10]["ci_width"] < 0.85 * found[4]["ci_width"]


def test_sizes_and_coverage_can_be_drawn_for_each_replicate():
    vary = {
        "population": {"distribution": "log_uniform", "low": 10, "high": 10**6},
        "vaccine_coverage": {"distribution": "normal", "mean": 0.5, "sd": 0.2},
    }
    given = {"background_risk": 0.1}
    result = simulate(model="endpoint", parameters=given, vary=vary, keep="replicates")
    kept = result["replicates"].drop_columns("note").drop_null()
    assert kept["population"].type == pa.int64()
    assert np.corrcoef(np.log(kept["population"]), np.log(kept["log_ratio_se"]))[0, 1] < -0.95
    assert "truncated_distribution" in codes(result)


EDGES = {
    "tnd": [
        *({"flu_risk": 0}, {"nonflu_risk": 0}, {"flu_risk": 0, "nonflu_risk": 0}, {"ve": 1}),
        *({"ve": -3}, {"ve": -1e308}, {"high_awareness": 0}, {"high_awareness": 1}),
        *({"coverage_low": 0, "coverage_high": 1}, {"coverage_low": 1, "coverage_high": 1}),
        *({"flu_risk": 0.5, "nonflu_risk": 0.5}, {"sensitivity": 0}, {"specificity": 0.7}),
        *(
            {"controls_per_case": 0},
            {"controls_per_case": 1e308},
            {"rr_flu": 1e308},
            {"rr_care": 9},
        ),
    ],
    "endpoint": [
        {"background_risk": 0.1} | row
        for row in (
            *({"background_risk": 0}, {"background_risk": 1, "relative_risk": 1}, {"gamma": 5}),
            *({"vaccine_coverage": 0}, {"vaccine_coverage": 1}, {"ve_infection": -2}),
            *({"relative_risk": 0, "attack_rate": 1}, {"relative_risk": 10, "attack_rate": 1}),
        )
    ],
}


@pytest.mark.parametrize("model", EDGES)
@pytest.mark.parametrize(("interval", "replicates"), [("wald", 1), ("wald", 30), ("score", 30)])
def test_no_null_is_without_a_note_and_warnings_are_few(model, interval, replicates):
    for target in DESIGNS[model].targets[:3:2]:
        result = simulate(
            model=model,
            scenarios=EDGES[model],
            grid={"population": [1, 8, 500, 10**12]},
            estimators=list(DESIGNS[model].estimators),
            keep="replicates",
            **{"interval": interval, "replicates": replicates, "target": target},
        )
        for table in result.values():
            unexplained = table.filter(table["note"].is_null()).drop_columns("note")
            assert unexplained.drop_null().num_rows == unexplained.num_rows
        assert len(result.warnings) <= 3


def test_with_no_cases_every_replicate_fails():
    result = simulate(parameters={"flu_risk": 0}, estimators=ALL, interval="score")
    for row in result["results"].to_pylist():
        assert (row["failed"], row["power"], row["mean"], row["truth"]) == (1000, 0, None, 0.5)
    assert codes(result) == ["failed_replicates"]


def test_a_ve_of_one_defeats_wald_but_not_score():
    (wald,), (score,) = (rows(parameters={"ve": 1}, interval=kind) for kind in ("wald", "score"))
    assert (wald["failed"], wald["power"]) == (1000, 0)
    assert (score["failed"], score["power"], score["coverage"], score["mean"]) == (0, 1, 1, 1)
    assert score["note"] == "bias_log_ratio is undefined: the true ratio is 0."


def test_estimates_of_one_are_not_left_out_of_the_log_scale_in_silence():
    (row,) = rows(parameters={"ve": 0.99, "tested": 200}, interval="score")
    assert (row["failed"], row["median"]) == (0, 1)
    assert row["note"].startswith("bias_log_ratio leaves out estimates of 1")


def test_negative_ve_stays_negative_and_has_no_power():
    (row,) = rows(parameters={"ve": -1})
    assert (row["median"], row["power"], row["note"]) == (approx(-1, abs=0.03), 0, None)


def test_with_an_empty_stratum_adjusting_changes_nothing():
    crude, *adjusted = rows(parameters={"high_awareness": 1, "tested": 60}, estimators=ALL[:3])
    for row in adjusted:
        assert row | {"estimator": "tnd_crude"} == approx(crude)


@pytest.mark.parametrize(
    "given",
    [{"rr_care": 2}, {"flu_risk": 0, "nonflu_risk": 0, "tested": 10}],
    ids=["care", "nobody"],
)
def test_an_impossible_scenario_is_a_null_row(given):
    result = simulate(parameters=given)
    (row,) = result["results"].to_pylist()
    assert (row["truth"], row["power"], row["failed"]) == (None, None, None)
    assert row["note"].startswith("Impossible")
    assert codes(result) == ["impossible_scenarios"]


def test_impossible_draws_count_as_failed_and_are_reported():
    result = simulate(vary={"rr_care": {"distribution": "uniform", "low": 1, "high": 2}})
    (row,) = result["results"].to_pylist()
    assert row["failed"] == approx(1000 / 3, abs=60)
    assert row["truth"] == approx(1 - 0.5 * 4 / 3, abs=0.02)
    assert "impossible together" in row["note"]
    assert codes(result) == ["impossible_replicates", "failed_replicates"]


def test_tested_overrides_a_fixed_population_with_a_warning():
    both = simulate(parameters={"tested": 300, "population": 10})
    assert both["results"] == simulate(parameters={"tested": 300})["results"]
    assert codes(both) == ["unused_parameter"]


@pytest.mark.parametrize(("measure", "goal"), [("power", 0.9), ("ci_width", 0.3)])
def test_a_fresh_run_at_the_solved_size_just_meets_the_goal(measure, goal):
    fields = {"replicates": 4000, "estimators": ["tnd_adjusted"]}
    solved = rows(
        solve={"parameter": "population", measure: goal}, grid={"ve": [0.3, 0.7]}, **fields
    )
    sizes = [{"ve": row["ve"], "population": row["population"]} for row in solved]
    for row, fresh in zip(solved, rows(scenarios=sizes, seed=2, **fields), strict=True):
        assert row[measure] >= goal if measure == "power" else row[measure] <= goal
        assert fresh[measure] == approx(goal, abs=5 * fresh[f"{measure}_mcse"])


@pytest.mark.parametrize("box_studies", [2**19, 1000])
def test_each_estimator_gets_its_own_size_whatever_the_others(box_studies, monkeypatch):
    monkeypatch.setattr("velab.kinds.simulation.job.BOX_STUDIES", box_studies)
    fields = {"solve": POWER, "grid": {"ve": [0.4, 0.6]}, "replicates": 400}
    both = rows(estimators=["tnd_adjusted", "tnd_crude"], **fields)
    assert both[1::2] == rows(**fields)
    assert both[0]["tested"] > both[2]["tested"]


def test_an_unreachable_goal_has_no_size_and_says_so():
    result = simulate(solve=POWER | {"maximum": 5000}, grid={"ve": [0, -0.5, 1, 0.1, 0.5]})
    *unreached, reached = result["results"].to_pylist()
    for row in unreached:
        assert row["tested"] is None and row["power"] < 0.8
        assert row["note"].startswith("Unreachable: no tested up to 5,000")
    assert reached["tested"] == approx(365, rel=0.15)
    assert "unreachable_goal" in codes(result)


def test_power_that_comes_from_bias_alone_is_called_false():
    (row,) = rows(solve=POWER, parameters={"ve": 0, "rr_flu": 0.5}, replicates=200)
    assert row["tested"] and "false findings" in row["note"]


def test_narrow_intervals_do_not_count_while_most_studies_fail():
    (row,) = rows(solve={"parameter": "tested", "ci_width": 0.5}, parameters={"ve": 0.99})
    # A vaccinated case, 0.276% of patients, is missing from 1% of studies of 1,665.
    assert row["tested"] == approx(1665, rel=0.2)
    assert row["failed"] <= 10


@pytest.mark.parametrize("width", [0.3, 0.8])
def test_a_size_that_the_rule_on_limits_sets_says_so(width):
    result = simulate(solve={"parameter": "tested", "ci_width": width}, parameters={"ve": 0.95})
    (row,) = result["results"].to_pylist()
    # A vaccinated case, 1.37% of patients, is missing from 1% of studies of 335.
    assert row["tested"] == approx(335, rel=0.2)
    assert "not by the width" in row["note"]
    assert codes(result) == ["size_set_by_limits"]
    assert 'interval "score"' in result.warnings[0].message


def test_a_size_that_the_width_sets_has_no_warning():
    goal = {"parameter": "tested", "ci_width": 0.3}
    score = simulate(solve=goal, parameters={"ve": 0.95}, interval="score")
    assert score["results"]["tested"].to_pylist() == approx([93], rel=0.2)
    assert codes(score) == codes(simulate(solve=goal, parameters={"ve": 0.5})) == []


@pytest.mark.parametrize(
    ("fields", "field", "advice"),
    [
        ({"model": "case_definition"}, "model", "tnd, endpoint"),
        ({"model": "endpoint"}, "parameters.background_risk", "missing"),
        ({"estimators": ["tnd_adjustd"]}, "estimators[0]", '"tnd_adjusted"'),
        ({"estimators": ["cohort", "cohort"]}, "estimators[1]", "twice"),
        ({"estimators": ["cohort"], "grid": {"tested": [9]}}, "estimators[0]", "Use population"),
        ({"estimators": ["case_control"], "solve": POWER}, "estimators[0]", "Use population"),
        ({"target": "bias_si"}, "target", "ve_mai"),
        ({"level": 95}, "level", "0.95"),
        ({"replicates": 0}, "replicates", "below 1"),
        ({"replicates": 10**12}, "replicates", "VELAB_MAX_SIMULATED_STUDIES"),
        ({"replicates": 10**10, "keep": "replicates"}, "keep", "VELAB_MAX_STORED_ROWS"),
        ({"parameters": {"tested": 0}}, "parameters.tested", "below 1"),
        ({"parameters": {"population": 1e19}}, "parameters.population", "above"),
        ({"grid": {"tested": [10, 20.5]}}, "grid.tested", "whole number"),
        ({"scenarios": [{}, {"population": 1.5}]}, "scenarios[1].population", "whole number"),
        ({"scenarios": [{"tested": 10}, {}]}, "scenarios[1].tested", "every row"),
        (
            {"parameters": {"tested": 9}, "grid": {"population": [9]}},
            "grid.population",
            "no effect",
        ),
        ({"parameters": {"vaccine_coverage": 0.5}}, "parameters.vaccine_coverage", "of tnd"),
        ({"vary": SEASON, "grid": {"flu_risk": [0.1]}}, "vary.flu_risk", "also in grid"),
        ({"vary": {"flu": SEASON["flu_risk"]}}, "vary.flu", "not a parameter"),
        ({"solve": {"parameter": "tested"}}, "solve", "one goal"),
        ({"solve": POWER | {"ci_width": 0.2}}, "solve", "one goal"),
        ({"solve": POWER | {"power": 80}}, "solve.power", "0.8"),
        ({"solve": {"parameter": "tested", "ci_width": 30}}, "solve.ci_width", "0.3"),
        ({"solve": POWER, "grid": {"tested": [9]}}, "solve.parameter", "also in grid"),
        ({"solve": POWER, "model": "endpoint"}, "solve.parameter", "of endpoint"),
        ({"solve": POWER, "keep": "replicates"}, "keep", "without solve"),
        ({"solve": POWER, "replicates": 10**7}, "replicates", "1,000,000"),
        ({"kind": "sweep", "parameters": {"tested": 9}}, "parameters.tested", "not a parameter"),
    ],
)
def test_a_bad_spec_is_refused_before_any_work(fields, field, advice):
    with pytest.raises(velab.InputError) as refusal:
        make_job(parse_spec(spec(**fields)), Context())
    assert refusal.value.field == field
    assert advice in refusal.value.reason
