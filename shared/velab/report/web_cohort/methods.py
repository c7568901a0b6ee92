"""A web cohort's methods paragraph and assumptions."""

from collections.abc import Iterator, Sequence

from velab.analysis.spec import Covariate
from velab.analysis.subgroups import P_INTERACTION
from velab.analysis.wording import Clause
from velab.kinds.web_cohort.spec import WebCohortSpec
from velab.kinds.web_cohort.study import estimator_of
from velab.report.paper import by_topic, done_with
from velab.report.source import Source
from velab.report.web_cohort import wording
from velab.study.designs import COHORT
from velab.study.phrases import form_of, with_form
from velab.words import counted, quoted, sentence, written_day


def _variables(source: Source, items: Sequence[Covariate]) -> str:
    """Semicolons part them, since a question's words may have commas."""
    names = wording.display(source.spec)
    words = []
    for item in items:
        label = names.column(item.column)
        name = wording.question(item.column) if label == item.column else quoted(label)
        words.append(with_form(name.replace("age in years", "age"), form_of(item)))
    return "; ".join(words)


def _clauses(source: Source, spec: WebCohortSpec) -> Iterator[Clause]:
    rules = spec.rules
    yield Clause(
        "design",
        "we estimated corrected vaccine effectiveness (VE) from a web cohort, as one minus the "
        f"risk ratio, which compares {COHORT.compares}",
    )
    yield Clause(
        "include",
        f"we included participants who made at least {counted(rules.min_reports, 'report')}, "
        "reported regularly through the epidemic, and had one vaccination status throughout it",
    )
    yield Clause(
        "outcome",
        f"cases reported an illness that began from {written_day(spec.epidemic.start)} to "
        f"{written_day(spec.epidemic.end)}, with "
        f"{wording.definition(source.spec, spec.main_definition)}",
    )
    yield Clause(
        "vaccination",
        "participants counted as vaccinated if their dose was given at least "
        f"{counted(rules.protection_days, 'day')} before the epidemic",
    )
    for clause in estimator_of(spec).clauses({}):
        if clause.topic == "method":
            converted = "and the formula of Zhang and Yu converted it to a risk ratio"
            clause = clause._replace(text=f"{clause.text}, {converted}")
        yield clause
    if covariates := _variables(source, spec.covariate_items):
        yield Clause("adjust", f"the regression was adjusted for {covariates}")
    else:
        yield Clause("adjust", "the regression was not adjusted for anything")
    weighted = "weighted to the population by age and sex" if spec.population else "unweighted"
    yield Clause("weights", f"estimates were {weighted}")
    yield Clause("missing", "participants who lacked an answer that was needed were excluded")
    if subgroups := _variables(source, spec.subgroup_items):
        text = f"VE was also estimated, by a separate fit, in subgroups of {subgroups}"
        yield Clause("subgroups", f"{text}. {P_INTERACTION.clause}")


def paragraph(source: Source, spec: WebCohortSpec) -> str:
    clauses = by_topic(_clauses(source, spec)).values()
    return " ".join([*(sentence(clause.text) for clause in clauses), done_with(source)])


def assumptions(spec: WebCohortSpec) -> Iterator[str]:
    yield (
        "Beyond what was adjusted for, the vaccinated and the unvaccinated would have had the "
        "same risk of illness. People chose whether to be vaccinated."
    )
    yield (
        "Illness and vaccination are self-reported. The vaccinated and the unvaccinated report "
        "their illnesses in the same way."
    )
    weights = "no weights were used, so the result describes the participants"
    if spec.population:
        weights = "the weights correct for age and sex only"
    yield (
        "Leaving out participants who reported irregularly, or whose answers were incomplete, "
        f"adds no bias. Volunteers are not a random sample, and {weights}."
    )
    yield (
        f"A dose protects from {spec.rules.protection_days} days after it is given, and its "
        "protection is constant throughout the epidemic."
    )
    yield "Participants are independent, even within a household."
    yield from estimator_of(spec).assumptions()
    if spec.variance == "design":
        yield "The confidence intervals use the survey variance, which allows for unequal weights."
    else:
        yield (
            "The confidence intervals use the binomial variance, so they are too narrow if the "
            "weights are unequal."
        )
    if spec.as_of:
        yield "Each date's estimate uses only the questionnaires received by that date."
