"""The report of a simulation."""

from collections.abc import Iterator

import numpy as np

from velab.report import words
from velab.report.content import Content, Section
from velab.report.scenarios.inputs import listed_scenarios, parameters_section
from velab.report.scenarios.quantities import Quantity
from velab.report.scenarios.subjects import yardsticks
from velab.report.simulation import figures, tables
from velab.report.simulation.figures import BIAS, COVERAGE, POWER, VE
from velab.report.simulation.run import Simulation, mean_of_draws
from velab.report.source import Source

_METHODS = {
    "tnd_crude": "compares the odds of vaccination in patients who test positive and negative",
    "tnd_adjusted": "is a logistic regression on vaccination and health awareness, as if "
    "awareness could be seen",
    "tnd_mantel_haenszel": "pools over health awareness, as if it could be seen",
    "tnd_corrected": "corrects the crude table with the test's true sensitivity and specificity",
    "cohort": "compares the risk of a positive test in the whole population",
    "case_control": "compares those who test positive with a sample of people with no illness",
    "risk_ratio": "compares the risk of the endpoint in the vaccinated and unvaccinated",
    "odds_ratio": "compares the odds of the endpoint in the vaccinated and unvaccinated",
    "zhang_yu": "converts the odds ratio with the risk observed in the unvaccinated",
}
_NON_SPECIFIC = "The endpoint also has causes that the vaccine does not touch."
_SKEW = (
    "In small studies the estimates of VE are skewed, so their mean falls short of the truth even "
    "when the design is sound. There, judge a design by its median estimate."
)


def _question(run: Simulation) -> str:
    each = f" in each of {run.size:,} scenarios" * (run.size > 1)
    replicates = run.spec["replicates"]
    studies = "One study was" if replicates == 1 else f"{replicates:,} studies were"
    text = (
        f"{studies} simulated{each}, to see how well a study estimates vaccine effectiveness (VE). "
        f"Each estimate is judged against the {run.target.phrase}, which "
        f"{VE.span(run.values['truth']) or 'has no value'}{run.where}"
        f"{' on average' * bool(run.spec['vary'])}."
    )
    if run.spec["vary"]:
        drawn = words.series([run.quantities[name].phrase for name in run.spec["vary"]])
        ends = [run.values[name] for name in ("truth_p2_5", "truth_p97_5")]
        text += f" Each study draws its own {drawn}"
        text += (
            f": in 95% of studies or more, the truth {span}." if (span := VE.span(ends)) else "."
        )
    return text


def _goal(run: Simulation) -> Iterator[str]:
    if not run.solve:
        return
    if power := run.solve.get("power"):
        goal = f"{words.significant(power, 4, 100)}% power"
    else:
        width = words.significant(run.solve["ci_width"], 4, 100)
        goal = f"a mean interval width of {width} percentage points or less"
    size = "number of patients to test" if run.solve["parameter"] == "tested" else "population"
    sentences = [f"The goal is {goal}."]
    for i, label in enumerate(run.estimators):
        sizes = run.values[run.solve["parameter"]][..., i]
        span = Quantity(size, "count").span(sizes)
        text = f"the smallest {size} {span}" if span else "no size was found"
        if span and (missed := int(np.isnan(sizes).sum())):
            text += f", and in {missed} of {sizes.size} scenarios none was found"
        sentences.append(f"{label}: {text}{run.where}.")
    yield " ".join(sentences)


def _findings(run: Simulation) -> Iterator[str]:
    measures = {"bias": BIAS, "coverage": COVERAGE}
    measures |= {} if run.solve.get("power") else {"power": POWER}
    for i, label in enumerate(run.estimators):
        spans = {q.phrase: q.span(run.values[name][..., i]) for name, q in measures.items()}
        found = [f"{phrase} {span}" for phrase, span in spans.items() if span]
        text = f"{label}{run.where}: {words.series(found) or 'there are no results'}."
        failed = run.values["failed"][..., i]
        if np.nansum(failed):
            worst = POWER.text(float(np.nanmax(failed)) / run.spec["replicates"])
            text += (
                f" {'Up to ' * (failed.size > 1)}{worst} of a scenario's studies gave no interval."
            )
        yield text


def _assumptions(run: Simulation) -> Iterator[str]:
    yield f"The model. {run.model.summary}"
    yield from run.subject.assumptions
    yield "People are independent of each other, and none is lost to follow-up."
    for name, label in zip(run.spec["estimators"], run.estimators, strict=True):
        if name in _METHODS:
            yield f"The estimator \u201c{label}\u201d {_METHODS[name]}."
    score = "score limits where the estimator has them, and otherwise "
    kind = score * (run.spec["interval"] == "score") + "Wald limits"
    yield f"Intervals are two-sided {words.significant(run.spec['level'], 6, 100)}% {kind}."
    yield (
        "A study fails when its counts give no interval, as with an empty cell. It counts against "
        "power, and the other measures leave it out."
    )


def content(source: Source) -> Content:
    run = Simulation(source)
    where = run.where + " on average" * bool(run.spec["vary"])
    means = {name: mean_of_draws(values) for name, values in run.yardsticks.items()}
    judged = " ".join([_NON_SPECIFIC, *yardsticks(run.model, means, where)] if means else [])
    listed = listed_scenarios(run.view, run.by_scenario) if run.view.axis(1) else []
    table = tables.performance_table(run)
    return Content(
        "How large a study must be" if run.solve else "How well a study would estimate VE",
        [_question(run), *filter(None, [judged]), *_goal(run), *_findings(run)],
        [
            Section("Study size", [*figures.sizes(run), *tables.size_table(run)]),
            Section("Performance", [*figures.performance(run), *listed, table, _SKEW]),
            Section("Failures", list(tables.failures_table(run))),
            Section("Spread between studies", [*figures.truths(run), *tables.spread_table(run)]),
            parameters_section(run.view, run.spec, run.spec["vary"]),
        ],
        list(_assumptions(run)),
    )
