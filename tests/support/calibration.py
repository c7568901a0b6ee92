"""The coverage of every interval and the size of every test, by seeded simulation.

A design draws one synthetic study. All its replicates go through `velab.run` at once, with `by`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import expit, logit

import velab


class Design(NamedTuple):
    """`truths` has the true value of each interval, and `nulls` the tests whose null holds. A name
    such as "terms/g/p_deviance" is in the rows of that term."""

    draw: Callable
    spec: dict
    truths: dict
    nulls: tuple = ()


class Outcome(NamedTuple):
    """Of the studies that were `given` the interval or test, the share that were `wrong`."""

    given: int
    wrong: float


def tables(vaccinated, unvaccinated, risks, ratio, risk_ratio=False):
    """A 2x2 table for each baseline risk, with an odds ratio or a risk ratio."""
    risks = np.atleast_1d(risks)
    treated = risks * ratio if risk_ratio else expit(logit(risks) + np.log(ratio))

    def draw(rng):
        a, b = rng.binomial(vaccinated, treated), rng.binomial(unvaccinated, risks)
        y, v = (np.repeat(x, len(risks)) for x in ([1, 1, 0, 0], [1, 0, 1, 0]))
        g = np.tile([f"s{i}" for i in range(len(risks))], 4)
        return {"y": y, "v": v, "g": g, "n": np.r_[a, b, vaccinated - a, unvaccinated - b]}

    return draw


def matched(sets, controls, odds_ratio):
    def draw(rng):
        v = rng.random((sets, controls + 1)) < rng.uniform(0.2, 0.7, (sets, 1))
        case = (np.log(odds_ratio) * v + rng.gumbel(size=v.shape)).argmax(1)
        y = np.arange(controls + 1) == case[:, None]
        g = np.repeat([f"s{i}" for i in range(sets)], controls + 1)
        return {"y": y.ravel(), "v": v.ravel(), "g": g}

    return draw


def people(n, risk, odds_ratio, spread=0.0, levels=3):
    """`x` confounds, and `g` does nothing. The log weights have the standard deviation `spread`."""

    def draw(rng):
        x = rng.normal(size=n).round(1)
        v = rng.random(n) < expit(0.5 * x)
        y = rng.random(n) < expit(logit(risk) + 0.5 * x + np.log(odds_ratio) * v)
        g = np.char.add("s", rng.integers(0, levels, n).astype(str))
        return {"y": y, "v": v, "x": x, "g": g, "w": rng.lognormal(0, spread, n).round(1) + 0.1}

    return draw


def network(sites, n, odds_ratio, tau=0.0, shared=0.0):
    """Sites of `n` people. The log odds ratio varies between them by `tau`. With `shared`, they are
    clusters that differ in risk and in coverage."""

    def draw(rng):
        site = np.repeat(np.arange(sites), n)
        risk, coverage, effect = rng.normal(size=(3, sites))[:, site]
        v = rng.random(len(site)) < expit(2 * shared * coverage)
        y = rng.random(len(site)) < expit(
            -1 + shared * risk + v * (np.log(odds_ratio) + tau * effect)
        )
        product, days = rng.choice(["a", "b", "c"], len(site)), rng.integers(14, 24, len(site))
        half, w = rng.choice(["young", "old"], len(site)), rng.lognormal(0, 0.5, len(site)).round(1)
        columns = {"site": site, "product": product, "days": days, "half": half, "w": w + 0.1}
        return {"y": y, "v": v, **columns}

    return draw


def followed(n, rate, ratio, frailty=0.0):
    """A campaign during 60 days whose second half has three times the rate. Households of four
    share their doses and, with a `frailty`, their risk."""

    def draw(rng):
        home, day, x = np.arange(n) // 4, np.arange(60), rng.normal(size=n).round(1)
        dose = rng.integers(-20, 70, n)[home if frailty else slice(None)]
        own = np.exp(0.3 * x + frailty * rng.normal(size=n)[home])[:, None]
        hazard = rate * own * np.where(day < 30, 1, 3) * np.where(day >= dose[:, None], ratio, 1)
        ill = (hazard.cumsum(1) < rng.exponential(size=(n, 1))).sum(1)
        start = np.datetime64("2024-11-01")
        return {
            "dose": start + dose,
            "ill": pa.array(start + ill, mask=ill == 60),
            "x": x,
            "home": home,
        }

    return draw


def marginal_ve(risk, odds_ratio):
    """That of `people`, by Gauss-Hermite quadrature."""
    x, weights = np.polynomial.hermite_e.hermegauss(40)
    risks = [weights @ expit(logit(risk) + 0.5 * x + shift) for shift in (np.log(odds_ratio), 0)]
    return 1 - risks[0] / risks[1]


def misread(draw, sensitivity, specificity):
    def drawn(rng):
        table = draw(rng)
        ill, well = np.split(table["n"], 2)
        positive = rng.binomial(ill, sensitivity) + rng.binomial(well, 1 - specificity)
        return table | {"n": np.r_[positive, ill + well - positive]}

    return drawn


def _designs():
    half, both = {"ve": 0.5}, ("p_wald", "p_deviance")
    cohort, adjusted = {"design": "cohort"}, {"adjust": ["x", "g"]}
    firth, strata = {"method": "firth"}, {"method": "mantel_haenszel", "adjust": ["g"]}
    for name, method in (("logistic", {}), ("Firth", firth)):
        yield f"{name}, 40 v 40 at 15%", Design(tables(40, 40, 0.15, 0.5), method, half)
        yield f"{name}, the same with no effect", Design(tables(40, 40, 0.15, 1), method, {}, both)
        truths = {"ve": 0.5, "terms/x/odds_ratio": np.exp(0.5)}
        design = Design(people(100, 0.3, 0.5), method | adjusted, truths, ("terms/g/p_deviance",))
        yield f"{name}, 100 people, adjusted", design
        for n, m, risk, ve in ((100, 30, 0.9, 0.8), (200, 30, 0.6, 0.5), (60, 60, 0.5, -0.7)):
            truths = {"ve": ve, "ve_corrected": ve}
            design = Design(tables(n, m, risk, 1 - ve, True), method | cohort, truths)
            yield f"{name} cohort, {n} v {m} at {risk:.0%}, VE {ve:.0%}", design
        truths = dict.fromkeys(("ve", "ve_corrected"), marginal_ve(0.6, 0.3))
        design = Design(people(200, 0.6, 0.3), method | cohort | adjusted, truths)
        yield f"{name} cohort, 200 people at 60%, adjusted", design
        screening = method | {"design": "screening", "coverage": 0.5}

        def cases(rng):
            a = rng.binomial(20, 1 / 3)
            return {"y": [1, 1], "v": [1, 0], "n": [a, 20 - a]}

        yield f"{name} screening, 20 cases", Design(cases, screening, half)
    for levels in (8, 25):
        design = Design(
            people(300, 0.2, 0.5, levels=levels), adjusted, half, ("terms/g/p_deviance",)
        )
        yield f"logistic, 300 people in {levels} sites", design
    weighted = adjusted | {"weights": "w"}
    for n, spread in ((200, 0.5), (1000, 0.5), (1000, 1)):
        name = f"weighted, {n} people, log weights' SD {spread}"
        truths = {"ve": marginal_ve(0.2, 0.5), "odds_ratio": 0.5}
        design = Design(
            people(n, 0.2, 0.5, spread), weighted | cohort, truths, ("terms/g/p_deviance",)
        )
        yield name, design
        yield f"{name}, no effect", Design(people(n, 0.2, 1, spread), weighted, {}, both)
    equal = ("p_homogeneity",)
    for sets, controls in ((80, 1), (200, 2), (80, 4)):
        design = Design(matched(sets, controls, 0.5), strata, half, equal)
        yield f"Mantel-Haenszel, {sets} sets of 1:{controls}", design
    yield "Mantel-Haenszel, 80 pairs, no effect", Design(matched(80, 1, 1), strata, {}, ("p_wald",))
    for k, n, risk in (
        (3, 15, 0.4),
        (4, 100, 0.04),
        (10, 20, 0.3),
        (30, 10, 0.4),
        (20, 100, 0.03),
        (5, 20, 0.85),
    ):
        risks, name = np.linspace(0.9, 1.1, k) * risk, f"{k} strata of {n} v {n} at {risk:.0%}"
        yield f"Mantel-Haenszel, {name}", Design(tables(n, n, risks, 0.5), strata, half, equal)
        design = Design(tables(n, n, risks, 0.5, True), strata | cohort, half, equal)
        yield f"Mantel-Haenszel cohort, {name}", design
    accuracy = {"sensitivity": 0.8, "specificity": 0.95}
    yield "corrected, 60 v 60", Design(misread(tables(60, 60, 0.4, 0.5), 0.8, 0.95), accuracy, half)
    draw = misread(tables(40, 40, [0.3, 0.4, 0.5, 0.6], 0.5), 0.8, 0.95)
    yield "corrected, 4 strata of 40 v 40", Design(draw, accuracy | strata, half, equal)


def _season_designs():
    half, none, both = {"ve": 0.5}, {"ve": 0.0}, ("p_wald", "p_deviance")
    for interval in ("profile", "exact"):
        for n, risk in ((40, 0.15), (15, 0.5)):
            design = Design(tables(n, n, risk, 0.5), {"interval": interval}, half)
            yield f"{interval}, {n} v {n} at {risk:.0%}", design
    conditional = {"method": "conditional", "strata": ["g"]}
    for sets, controls in ((60, 1), (40, 4)):
        name = f"conditional, {sets} sets of 1:{controls}"
        yield name, Design(matched(sets, controls, 0.5), conditional, half)
        profile = conditional | {"interval": "profile"}
        yield f"{name}, profile", Design(matched(sets, controls, 0.5), profile, half)
        yield f"{name}, no effect", Design(matched(sets, controls, 1), conditional, {}, both)
    design = Design(people(200, 0.3, 0.5, levels=25), conditional | {"adjust": ["x"]}, half)
    yield "conditional, 200 people in 25 strata", design
    split = {"vaccination": {"column": "v", "split": "product"}}
    smooth = {"vaccination": {"column": "v", "split": {"column": "days", "spline_df": 3}}}
    relative = {"vaccination": split["vaccination"] | {"reference": "a"}}
    for n in (150, 600):
        draw = network(1, n, 0.5)
        yield f"three products, {n} people", Design(draw, split, half, ("p_levels",))
        yield f"relative VE, {n} people", Design(draw, relative, none, ("p_levels", *both))
        design = Design(draw, split | {"weights": "w"}, half, ("p_levels",))
        yield f"three products, {n} people, weighted", design
        yield f"a flat curve, {n} people", Design(draw, smooth, {"curve/ve": 0.5}, ("p_levels",))
        design = Design(draw, {"subgroups": ["half"]}, half | {"ve_crude": 0.5}, ("p_interaction",))
        yield f"two subgroups, {n} people", design
    for number, n in ((30, 20), (100, 5)):
        draw, name = network(number, n, 1, shared=0.5), f"{number} clusters of {n}"
        yield name, Design(draw, {"cluster": "site"}, none, both)
        yield (
            f"{name}, three products",
            Design(draw, split | {"cluster": "site"}, {}, ("p_levels",)),
        )
    for method in ("reml", "fixed", "dersimonian_laird", "paule_mandel"):
        pool = {"pool": {"column": "site", "method": method}}
        design = Design(network(5, 100, 0.5), pool, half, ("p_heterogeneity",))
        yield f"{method} pooling, 5 like sites of 100", design
    draw = network(20, 200, 0.5, tau=0.3)
    yield "reml pooling, 20 unlike sites of 200", Design(draw, {"pool": "site"}, half)
    yield "reml pooling, 12 like sites of 30", Design(network(12, 30, 0.5), {"pool": "site"}, half)


def _person_time_designs():
    half, both = {"ve": 0.5}, ("p_wald", "p_deviance")
    dated = {"date": "dose", "lag_days": 0}
    cox = {"design": "person_time", "outcome": {"date": "ill"}, "vaccination": dated}
    cox |= {"follow_up": {"start": "2024-11-01", "end": "2024-12-30"}, "adjust": ["x"]}
    poisson = cox | {"method": "poisson", "adjust": ["x", {"column": "day", "period": "month"}]}
    bands = {"vaccination": dated | {"split": {"column": "days_since_dose", "cuts": [15, 35]}}}
    for name, spec in (("Cox", cox), ("Poisson", poisson)):
        for n, events in ((1000, 90), (200, 18)):
            where = f"{name}, about {events} events"
            yield where, Design(followed(n, 0.001, 0.5), spec, half)
            yield f"{where}, no effect", Design(followed(n, 0.0008, 1), spec, {}, both)
        yield (
            f"{where}, profile",
            Design(followed(n, 0.001, 0.5), spec | {"interval": "profile"}, half),
        )
        design = Design(followed(600, 0.0015, 0.5), spec | bands, half, ("p_levels",))
        yield f"{name}, three bands of time", design
        design = Design(followed(400, 0.001, 1, 0.8), spec | {"cluster": "home"}, {"ve": 0.0}, both)
        yield f"{name}, 100 households", design

    def trial(rng):
        return {"v": [1, 0], "cases": rng.poisson([4, 8]), "years": [100, 100]}

    totals = {"design": "person_time", "outcome": {"events": "cases"}, "person_time": "years"}
    yield "exact, a trial with 12 events", Design(trial, totals | {"interval": "exact"}, half)


DESIGNS = dict(_designs()) | dict(_season_designs()) | dict(_person_time_designs())


def calibrate(design, replicates, seed=1):
    """By interval or test, how often it misses the truth or rejects a true null, at 5%."""
    rng = np.random.default_rng(seed)
    studies = [pa.table(design.draw(rng)) for _ in range(replicates)]
    study = np.repeat(np.arange(replicates), [len(rows) for rows in studies])
    data = pa.concat_tables(studies).append_column("study", [study])
    spec = {
        "kind": "estimate",
        "design": "tnd",
        "outcome": "y",
        "vaccination": "v",
        "by": ["study"],
    }
    spec |= {"count": "n"} if "n" in data.column_names else {}
    result, found = velab.run(spec | design.spec | {"data": data}), {}
    for name in (*design.truths, *design.nulls):
        *place, column = name.split("/")
        rows = result[place[0] if place else "results"].to_pylist()
        rows = [row for row in rows if not place[1:] or place[1] in row.values()]
        if name in design.truths:
            ends = [(row[f"{column}_lower"], row[f"{column}_upper"]) for row in rows]
            wrong = [not a <= design.truths[name] <= b for a, b in ends if None not in (a, b)]
        else:
            tests = {row["study"]: row[column] for row in rows if row[column] is not None}
            wrong = [p < 0.05 for p in tests.values()]
        found[name] = Outcome(len(wrong), float(np.mean(wrong)) if wrong else 0.0)
    return found
