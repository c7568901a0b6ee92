"""The models against a plain walk through every kind of person."""

import itertools
import math
from collections import Counter

from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from velab.models import case_definition, endpoint, endpoint_inverse, tnd

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
shares = st.floats(0.02, 0.98)
risks = st.floats(0.001, 0.3)
ratios = st.floats(0.2, 2)
accuracies = st.just(1.0) | st.floats(0.5, 1)
effects = st.floats(-1, 0.99)
BOTH = (True, False)


def chance(probability, happens):
    return probability if happens else 1 - probability


def enumerate_tnd(p, groups=BOTH):
    """Shares of the population by (what the study sees, recorded as vaccinated), or None."""
    cells, h = Counter(), p["high_awareness"]
    for high, vaccinated in itertools.product(groups, BOTH):
        group = "high" if high else "low"
        risk = {
            illness: p[f"{illness}_risk"]
            / (1 - h + h * p[f"rr_{illness}"])
            * (p[f"rr_{illness}"] if high else 1)
            for illness in ("flu", "nonflu")
        }
        care = {illness: p[f"care_{illness}_{group}"] for illness in risk} | {"none": 0}
        second = p[f"other_coverage_{'vaccinated' if vaccinated else 'unvaccinated'}"]
        left = second * (1 - p["other_ve"]) + (1 - second)
        risk["nonflu"] *= p["other_share"] * left + (1 - p["other_share"])
        sensitivity = p["sensitivity"] * (p["rr_sensitivity"] if vaccinated else 1)
        if vaccinated:
            risk["flu"] *= 1 - p["ve"]
            risk["nonflu"] *= p["rr_vaccine_nonflu"]
            care["flu"] *= p["rr_care"]
        risk["none"] = 1 - sum(risk.values())
        if risk["none"] < -1e-12 or max(care["flu"], sensitivity) > 1 + 1e-12:
            return None
        says_yes = p["recall_sensitivity"] if vaccinated else 1 - p["recall_specificity"]
        for illness, attends, positive, recorded in itertools.product(risk, BOTH, BOTH, BOTH):
            share = chance(h, high) * chance(p[f"coverage_{group}"], vaccinated) * risk[illness]
            share *= chance(care[illness], attends) * chance(says_yes, recorded)
            share *= chance(sensitivity if illness == "flu" else 1 - p["specificity"], positive)
            cells["everyone", recorded] += share
            if illness == "none":
                cells["well", recorded] += share
            elif attends:
                cells["positive" if positive else "negative", recorded] += share
    return cells


@seeded
@given(
    st.fixed_dictionaries(
        dict.fromkeys(tnd.parameters, shares)
        | {name: ratios for name in tnd.parameters if name.startswith("rr_")}
        | {name: accuracies for name in tnd.parameters if name.endswith("ity")}
        | {"ve": effects, "flu_risk": risks, "nonflu_risk": risks, "population": st.just(1000)}
        | {"rr_sensitivity": st.just(1.0) | st.floats(0.3, 1.2)}
    )
)
def test_tnd_matches_the_enumerated_population(p):
    cells, outputs = enumerate_tnd(p), tnd.evaluate(**p)
    if cells is None:
        assert math.isnan(outputs.ve_si)
        return
    assume(cells["well", True] > 1e-6)

    def ve_against(comparison):
        odds = {seen: cells[seen, True] / cells[seen, False] for seen in ("positive", comparison)}
        return 1 - odds["positive"] / odds[comparison]

    above = below = 0
    for group in (enumerate_tnd(p, [high]) for high in BOTH):
        a, b, c, d = (group[seen, v] for seen in ("positive", "negative") for v in BOTH)
        above, below = above + a * d / (a + b + c + d), below + b * c / (a + b + c + d)
    ve_mai = 1 - (1 - p["ve"]) * p["rr_care"]
    assert vars(outputs).pop("note") is None
    assert vars(outputs) == approx(
        {
            "cases_vaccinated": 1000 * cells["positive", True],
            "cases_unvaccinated": 1000 * cells["positive", False],
            "controls_vaccinated": 1000 * cells["negative", True],
            "controls_unvaccinated": 1000 * cells["negative", False],
            "ve_tnd": ve_against("negative"),
            "ve_si": p["ve"],
            "ve_mai": ve_mai,
            "bias_si": ve_against("negative") - p["ve"],
            "bias_mai": ve_against("negative") - ve_mai,
            "ve_cohort": ve_against("everyone"),
            "ve_case_control": ve_against("well"),
            "ve_tnd_adjusted": 1 - above / below,
        },
        rel=1e-9,
        abs=1e-10,
    )


def risk_of_endpoint(infection, if_infected, if_not):
    return sum(chance(infection, ill) * (if_infected if ill else if_not) for ill in BOTH)


@seeded
@given(effects, risks, st.floats(0.1, 20), ratios, st.floats(0.001, 0.025))
def test_endpoint_matches_the_enumerated_population(v, a, r, g, b):
    outputs = endpoint.evaluate(
        ve_infection=v, attack_rate=a, relative_risk=r, gamma=g, background_risk=b, cost_per_case=80
    )
    unvaccinated = risk_of_endpoint(a, b * r, b)
    vaccinated = risk_of_endpoint(a * (1 - v), g * b * r, b)
    saved = unvaccinated - vaccinated
    assert (outputs.risk_unvaccinated, outputs.risk_vaccinated) == approx(
        (unvaccinated, vaccinated)
    )
    assert outputs.ve_endpoint == approx(saved / unvaccinated)
    assert outputs.ve_endpoint_max == approx(1 - b / unvaccinated)
    assert outputs.bias == approx(saved / unvaccinated - v)
    assert outputs.cases_prevented_per_100k == approx(1e5 * saved, abs=1e-9)
    assert outputs.cost_averted_per_vaccinee == approx(80 * saved)
    if saved > 1e-9:
        assert outputs.number_needed_to_vaccinate == approx(1 / saved)
    at_threshold = risk_of_endpoint(a * (1 - v), outputs.gamma_threshold * b * r, b)
    assert 1 - at_threshold / unvaccinated == approx(v, abs=1e-9)


@seeded
@given(effects, risks, st.floats(0.1, 20), ratios)
def test_endpoint_inverse_recovers_the_enumerated_population(v, a, r, g):
    assume(abs(g * r - 1) > 1e-3)
    observed = 1 - risk_of_endpoint(a * (1 - v), g * r, 1) / risk_of_endpoint(a, r, 1)
    found = endpoint_inverse.evaluate(ve_endpoint=observed, attack_rate=a, relative_risk=r, gamma=g)
    assert found.ve_infection == approx(v, abs=1e-8)


@seeded
@given(effects, risks, shares, shares, accuracies)
def test_case_definition_matches_the_enumerated_population(ve, attack, other, se, sp):
    def risk(flu_risk):
        return sum(
            chance(flu_risk, flu) * chance(other, ill) * (1 - (1 - se * flu) * (sp if ill else 1))
            for flu, ill in itertools.product(BOTH, BOTH)
        )

    outputs = case_definition.evaluate(
        ve=ve, attack_rate=attack, nonflu_attack_rate=other, sensitivity=se, specificity=sp
    )
    assert outputs.ve_observed == approx(1 - risk(attack * (1 - ve)) / risk(attack), abs=1e-9)
