"""The report of a simulation."""

from collections.abc import Iterator

import numpy as np

from velab import words
from velab.report.content import Chapter, Chart, Content, Lead, Table
from velab.report.scenarios.inputs import listed_scenarios, parameters_section
from velab.report.scenarios.quantities import Quantity
from velab.report.scenarios.subjects import assumptions_of, parameters_used
from velab.report.scenarios.yardsticks import yardsticks
from velab.report.simulation import figures, tables
from velab.report.simulation.estimators import descriptions
from velab.report.simulation.figures import BIAS, COVERAGE, POWER, VE
from velab.report.simulation.run import SimulationRun
from velab.report.source import Source

_WANING = (
    "Its truth is what an infinitely large study would find, so it includes any false waning "
    "from the depletion of susceptible people. Where nothing wanes, the test's power is its rate "
    "of false reports."
)
_REPORTS = "The test's power is the share of studies that would report waning."
_NON_SPECIFIC = "The endpoint also has causes that the vaccine does not touch."
_SKEW = (
    "In small studies the estimates of VE are skewed, so their mean falls short of the truth even "
    "when the design is sound. There, judge a design by its median estimate."
)


def _truth(run: SimulationRun, target: str) -> str:
    its = np.array(run.targets) == target
    who = "Each estimate"
    if not its.all():
        who = "The test of waning" if run.of_waning[its.argmax()] else "Each estimate of VE"
    text = (
        f"{who} is judged against the {run.quantities[target].phrase}, which "
        f"{VE.span(run.every['truth'][:, its]) or 'has no value'}{run.where}"
        f"{' on average' * bool(run.spec['vary'])}."
    )
    if run.spec["vary"]:
        drawn = words.series([run.quantities[name].phrase for name in run.spec["vary"]])
        ends = [run.every[name][:, its] for name in ("truth_p2_5", "truth_p97_5")]
        text += f" Each study draws its own {drawn}"
        text += (
            f": in 95% of studies or more, the truth {span}." if (span := VE.span(ends)) else "."
        )
    if run.of_waning[its.argmax()]:
        text += f" {_REPORTS}" * (not run.solve.get("power")) + f" {_WANING}"
    return text


def _question(run: SimulationRun) -> list[str]:
    each = f" in each of {run.size:,} scenarios" * (run.size > 1)
    replicates = run.spec["replicates"]
    studies = "One study was" if replicates == 1 else f"{replicates:,} studies were"
    task = "detects the waning of" if all(run.of_waning) else "estimates"
    first, *others = (_truth(run, target) for target in dict.fromkeys(run.targets))
    aim = f"to see how well a study {task} vaccine effectiveness (VE)"
    return [f"{studies} simulated{each}, {aim}. {first}", *others]


def _goal(run: SimulationRun) -> Iterator[str]:
    if not run.solve:
        return
    if power := run.solve.get("power"):
        goal = f"{words.significant(power, 4, 100)}% power, which is {figures.power_meaning(run)}"
    else:
        width = words.significant(run.solve["ci_width"], 4, 100)
        goal = f"a confidence interval whose mean width is {width} percentage points or less"
    size = "number of patients to test" if run.solve["parameter"] == "tested" else "population"
    sentences, count = [f"The goal is {goal}."], Quantity(size, "count")
    for i, label in enumerate(run.estimators):
        sizes = run.every[run.solve["parameter"]][..., i]
        span = count.span(sizes)
        text = f"the smallest {size} {span}" if span else "no size was found"
        if span and (missed := int(np.isnan(sizes).sum())):
            text += f", and in {missed} of {sizes.size} scenarios none was found"
        sentences.append(f"{label}: {text}{run.where}.")
        if span and run.design.expected:
            counts = (
                f"the expected number of {name} {count.span(run.every[name][:, i])}"
                for name in run.design.expected
            )
            sentences.append(words.sentence(words.series(list(counts))))
    yield " ".join(sentences)


def _findings(run: SimulationRun) -> Iterator[str]:
    measures = {"bias": BIAS, "coverage": COVERAGE}
    measures |= {} if run.solve.get("power") else {"power": POWER}
    for i, label in enumerate(run.estimators):
        spans = {q.phrase: q.span(run.every[name][..., i]) for name, q in measures.items()}
        found = [f"{phrase} {span}" for phrase, span in spans.items() if span]
        text = f"{label}{run.where}: {words.series(found) or 'there are no results'}."
        failed = run.every["failed"][..., i]
        if np.nansum(failed):
            worst = POWER.text(float(np.nanmax(failed)) / run.spec["replicates"])
            text += (
                f" {'Up to ' * (failed.size > 1)}{worst} of a scenario's studies gave no interval."
            )
        yield text


def _assumptions(run: SimulationRun) -> Iterator[str]:
    used = parameters_used(run.model, run.spec, [*run.varied, *run.spec["vary"]])
    yield from assumptions_of(run.model, used)
    yield "People are independent of each other, and none is lost to follow-up."
    yield from descriptions(run.model.name, run.spec["estimators"])
    score = "the score method where the estimator has one, and otherwise by "
    yield (
        f"The {words.significant(run.spec['level'], 6, 100)}% confidence intervals are two-sided, "
        f"by {score * (run.spec['interval'] == 'score')}Wald's method."
    )
    yield (
        "A study fails when its counts give no interval, as with an empty cell. It counts against "
        "power, and the other measures leave it out."
    )


def _title(run: SimulationRun) -> str:
    if all(run.of_waning):
        return (
            "How large a study must be to detect waning"
            if run.solve
            else "How often a study would report waning"
        )
    return "How large a study must be" if run.solve else "How well a study would estimate VE"


def content(source: Source) -> Content:
    run, judged = SimulationRun(source), []
    if run.subject.ceiling:
        judged = [" ".join([_NON_SPECIFIC, *yardsticks(run.model, *run.mean_yardsticks())])]
    listed = listed_scenarios(run.view, run.parameters(run.values)) if run.view.axis(1) else []
    table = tables.performance_table(run)
    sizes: list[str | Chart | Table] = [*figures.sizes(run), *tables.size_table(run)]
    charts, goal, findings = (
        list(figures.performance(run)),
        list(_goal(run)),
        " ".join(_findings(run)),
    )
    return Content(
        _title(run),
        [*_question(run), *judged, *goal, findings],
        [
            Chapter("Study size", sizes),
            Chapter("Performance", [*charts, *listed, table, _SKEW]),
            Chapter("Failures", list(tables.failures_table(run))),
            Chapter("Spread between studies", [*figures.truths(run), *tables.spread_table(run)]),
            parameters_section(run.view, run.spec, run.spec["vary"]),
        ],
        list(_assumptions(run)),
        lead=Lead.first_of([*goal, findings][0], [*sizes, *charts, table]),
    )
