"""The recipe for a method is true: `tests.support.trial_method` has one class and one entry."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from tests.support.deployment import ROOT
from tests.support.line_list import G, V, Y, rows

SPEC = {"kind": "estimate", "design": "cohort", "outcome": "y", "vaccination": "v", "adjust": ["g"]}


@pytest.fixture(scope="module")
def seen():
    command = [sys.executable, "-m", "tests.support.trial_method"]
    spec = json.dumps(SPEC | {"method": "direct", "data": rows()})
    done = subprocess.run(command, input=spec, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_its_results_have_its_own_numbers_and_no_others(seen):
    [row] = seen["results"]
    risks = [np.mean([Y[(g == G) & arm].mean() for g in range(4)]) for arm in (V, ~V)]
    assert (row["ve"], row["risk_gap"]) == approx((1 - risks[0] / risks[1], risks[1] - risks[0]))
    assert row["ve_crude"] == approx(1 - Y[V].mean() / Y[~V].mean())
    numbers = [re.sub("_(lower|upper)$", "", name) for name in list(row)[4:]]
    assert list(dict.fromkeys(numbers)) == (
        ["measure", "ve", "p_wald", "risk_ratio", "risk_gap", "ve_crude", "note"]
    )
    assert seen["glossary"] == "Vaccination lowers the risk by this."


def test_its_report_has_its_own_words_and_no_others(seen):
    report = seen["report"]
    assert "The risk ratio came from direct standardisation." in report
    assert "Every stratum has both vaccinated and unvaccinated people." in seen["page"]
    of_other_methods = "odds|logistic|regression|zhang|mantel|homogeneity|deviance|model|five cases"
    assert not re.search(of_other_methods, report, re.IGNORECASE)
    assert seen["ratios"] == ["Group", "Risk ratio (95%\u00a0CI)", "Risk gap", "P (Wald)"]


def test_the_form_and_the_help_offer_it_for_its_design(seen):
    assert seen["form"]["cohort"]["direct"] == "Direct standardisation"
    assert "direct" not in seen["form"]["tnd"]
    assert "`direct` weights the risks of the strata by their sizes." in seen["help"]


def test_it_is_refused_where_it_does_not_apply_and_can_be_wrapped(seen):
    assert seen["refused"] == ["method", "weights"]
    [pooled] = seen["pooled"]
    assert pooled["ve_lower"] < pooled["ve"] < pooled["ve_upper"] and pooled["i2"] is not None
