"""The tables of a season's paper, and what must hold of them for any mix of features."""

import math
import random
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import velab
from tests.support.patients import COUNTS, analysed, awkward_rows, random_spec, read, value
from velab.errors import InputError

SEEDS = range(40)
FAIR_REFUSALS = ("no rows are left", "a level of", "no other level", "has no values", "identifier")


def run_random(seed, rows=None, without=None):
    spec = {name: x for name, x in random_spec(seed).items() if name != without}
    try:
        return velab.run(spec | {"data": rows or awkward_rows(seed)})
    except InputError as error:
        assert any(reason in str(error) for reason in FAIR_REFUSALS), str(error)
        return None


@cache
def result_of(seed):
    return run_random(seed)


def people_of(row, people, spec):
    """Those in the fit that a row of results comes from."""
    people = [x for x in people if all(x[name] == row[name] for name in spec["by"])]
    for item in spec["subgroups"]:
        if row["subgroup"] == (item if isinstance(item, str) else item["column"]):
            people = [x for x in people if value(x, item) == row["subgroup_level"]]
    return people


def glm_odds_ratio(people, level, reference, spec, adjust):
    """With its limits. None if statsmodels meets separation or collinearity."""
    frame = pd.DataFrame(people)
    x = pd.get_dummies(frame["exposure"]).drop(columns=reference)
    for name in adjust:
        x = x.join(frame[name] if name == "age" else pd.get_dummies(frame[name], drop_first=True))
    x, y = x.assign(intercept=1).astype(float), frame["y"].to_numpy(float)
    if np.linalg.matrix_rank(x) < x.shape[1]:
        return None
    weights = frame["w"].to_numpy(float) if "weights" in spec else np.ones(len(y))
    with warnings.catch_warnings(action="ignore"):
        fit = sm.GLM(y, x, sm.families.Binomial(), var_weights=weights).fit(tol=1e-13)
        if not fit.bse.max() < 50:
            return None
    log, variance = fit.params[level], fit.cov_params()
    if "cluster" in spec:
        sums = x.mul(weights * (y - fit.mu), axis=0).groupby(frame["home"]).sum()
        variance = variance @ sums.T @ sums @ variance * len(sums) / max(len(sums) - 1, 1)
    margin = {0.8: 1.2815515655, 0.95: 1.9599639845}[spec["level"]]
    margin *= math.sqrt(abs(variance[level][level]))
    return np.exp([log, log - margin, log + margin]).tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_spec_has_the_rows_counts_and_ratios_that_are_worked_out_by_hand(seed):
    spec, result = random_spec(seed), result_of(seed)
    people = analysed(awkward_rows(seed), spec)
    if result is None:
        return
    assert read(result, "remaining", table="flow")[-1] == len(people)
    reference = spec["vaccination"].get("reference", "unvaccinated")
    rows, seen = result["results"].to_pylist(), set()
    for row in rows:
        own, level = people_of(row, people, spec), row.get("exposure") or "vaccinated"
        keys = {name: row.get(name) for name in ("sex", "subgroup", "subgroup_level")}
        seen |= {(id(x), row.get("subgroup")) for x in own if x["exposure"] == level}
        if "pool" in spec:
            sites = [x for x in result["sites"].to_pylist() if x["weight"]]
            keys["exposure"] = row.get("exposure")
            used = {x["site"] for x in sites if all(x.get(k) == keys[k] for k in keys)}
            own = [x for x in own if x["site"] in used]
        arms = [[x["y"] for x in own if x["exposure"] == side] for side in (level, reference)]
        assert [row[name] for name in COUNTS] == [*map(len, arms), *map(sum, arms)]
        if spec["method"] != "logistic" or "pool" in spec or not all(arms):
            continue
        wald = spec.get("interval", "wald") == "wald"
        size = 3 if wald and ("cluster" in spec or "weights" not in spec) else 1
        adjust = [name for name in spec["adjust"] if len({x[name] for x in own}) > 1]
        if expected := glm_odds_ratio(own, level, reference, spec, adjust):
            found = [row[f"odds_ratio{end}"] for end in ("", "_lower", "_upper")]
            size = size if expected[2] / expected[1] > 1.001 else 1
            assert found[:size] == approx(expected[:size], rel=1e-4)
        if spec["design"] == "tnd" and (crude := glm_odds_ratio(own, level, reference, spec, [])):
            assert 1 - row["ve_crude"] == approx(crude[0], rel=1e-4)
    for person in (x for x in people if x["exposure"] not in (reference, "unvaccinated")):
        for item in spec["subgroups"]:
            name = item if isinstance(item, str) else item["column"]
            assert (id(person), name) in seen or person[name] is None
        assert (id(person), None) in seen


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_spec_explains_each_null_in_a_note(seed):
    result = result_of(seed)
    for row in result["results"].to_pylist() if result else ():
        if not row.get("subgroup"):
            row.pop("p_interaction", None)
        nulls = [name for name, x in row.items() if x is None and name.startswith(("ve", "p_"))]
        assert row["note"] or not nulls, row
        if row["ve"] is not None:
            assert all(x in row["note"] for x in {"p_levels", "p_interaction"} & set(nulls)), row
        if None not in (ordered := [row["ve_lower"], row["ve"], row["ve_upper"]]):
            assert ordered == sorted(ordered)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_of_counts_gives_the_tables_of_its_people_in_any_order(seed):
    rows = awkward_rows(seed)
    people = [row for row in rows for _ in range(row["n"] if "count" in random_spec(seed) else 1)]
    random.Random(seed).shuffle(people)
    counted, listed = result_of(seed), run_random(seed, people, without="count")
    for name in set(counted) - {"flow", "terms"} if counted and listed else ():
        found, expected = (x[name].to_pylist() for x in (counted, listed))
        if name == "results":
            # A level that only rows of 0 people have is still a level, and gets its row.
            found, expected = ([x for x in y if x["n_vaccinated"]] for y in (found, expected))
        assert len(found) == len(expected), name
        for row, other in zip(found, expected, strict=True):
            near = {k: approx(x, 1e-5, 1e-7) for k, x in other.items() if isinstance(x, float)}
            assert row == other | near, name


@pytest.mark.parametrize("seed", SEEDS[:15])
def test_the_spec_of_a_result_gives_that_result_again(seed):
    if result := result_of(seed):
        again = velab.run(result.spec)
        assert (dict(again), again.spec) == (dict(result), result.spec)
        assert again.warnings == result.warnings
