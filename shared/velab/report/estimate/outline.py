"""The report of an estimate: the answer, and then a paper. The main analysis is the first."""

from velab.report import paper, pooling
from velab.report.content import Chapter, Content, Lead, Observed
from velab.report.counts import all_cases, amount, by_outcome, time_at_risk
from velab.report.effects import Interval, Row, ve_phrase, ve_range, verdict
from velab.report.estimate import figures, methods, people, rates, tables
from velab.report.estimate.run import EstimateRun, ReportedAnalysis
from velab.report.source import Source
from velab.study import phrases
from velab.words import count, quoted, sentence, series

# What each ratio of person-time compares.
_RATIOS_IN_TIME = {
    "hazard_ratio": "the chance of an event on each day, among those who are still at risk on that "
    "day",
    "rate_ratio": "events per unit of time at risk",
}


def content(source: Source) -> Content:
    run = EstimateRun(source)
    main = run.main
    studies = dict.fromkeys(part.design.study for part in run.parts)
    answer = _answer(main)
    plot = tables.plot(run)
    table = tables.estimates(run)
    return Content(
        f"Vaccine effectiveness from {series(list(studies))}",
        list(filter(None, [answer, _meaning(main), _extent(run)])),
        paper.chapters(
            methods=methods.paragraphs(run),
            people=[
                people.chart(main),
                *people.characteristics(main),
                *figures.epidemic_curve(main),
                *people.flows(run),
            ],
            effectiveness=[plot, *_not_risk(run), *figures.curves(run)],
            further=[
                Chapter("Events and person-time", [*rates.tables(run), *rates.incidence(run)]),
                Chapter("Sites", figures.sites(run)),
            ],
            in_full=[table, tables.ratios(run), *tables.terms(run)],
            of_rows=main.spec.has_totals,
        ),
        list(methods.assumptions(run)),
        lead=Lead(answer, plot, [table], _observed(run)),
    )


def _observed(run: EstimateRun) -> list[Observed]:
    """A bias analysis corrects for the test's errors itself, so it starts before any correction."""
    observed = []
    for part in run.parts:
        if not part.design.has_test or part.reference:
            continue
        is_single = part is run.main and len(part.overall("results")) == 1
        for place, row in part.tables["results"]:
            ve = Interval.of(row, "ve_uncorrected" if part.spec.corrects else "ve")
            if ve.lower is None or ve.value is None or ve.upper is None or ve.upper >= 1:
                continue
            is_headline = is_single and place.subgroup is None
            label = [] if is_headline else [part.title(place)]
            if part.spec.corrects:
                label.append("VE before the correction for test error")
            observed.append(Observed(", ".join(label), ve, part.spec.level))
    return observed


def _answer(part: ReportedAnalysis) -> str:
    what = "vaccine effectiveness (VE)"
    if part.is_relative:
        what = f"relative {what}"
    if part.reference:
        what += f", compared with {quoted(part.exposed(part.reference))},"
    what = f"In {quoted(part.name)}, {what}" if part.name else what[0].upper() + what[1:]
    among = f"{count(people.analysed(part))} {part.design.unit}"
    rows = part.overall("results")
    unnamed = part.unnamed
    if len(rows) > 1:
        by = [phrases.groups(part.spec, part.spec.by)] if part.spec.by else []
        if part.spec.exposure.has_levels:
            by.append(phrases.split_name(part.spec))
        text = f"{what} was estimated in {count(len(rows))} groups, by {series(by)}, among {among}."
        return text + ve_range([(unnamed.title(place), row) for place, row in rows], part.level)
    [(place, row)] = rows
    if place.group or place.exposure:
        what += f" for {quoted(unnamed.title(place))}"
    if (ve := Interval.of(row, "ve")).value is None:
        return f"{what} could not be estimated from {among}. {row['note']}"
    text = f"{what} was {ve_phrase(ve, part.level)}, {_basis(part, row)}."
    if not part.reference:
        text += f" {verdict(ve)}"
    if part.spec.pooling and (spread := pooling.heterogeneity(row, part.spec.pooling.method)):
        text += f" Heterogeneity between the sites: {spread}."
    return text


def _basis(part: ReportedAnalysis, row: Row) -> str:
    """What one estimate rests on."""
    if not part.design.has_time:
        (_, cases), (_, others) = by_outcome(row)
        text = f"among {count(cases + others)} {part.design.unit}"
        if others:
            text += f", of whom {count(cases)} {'was a case' if cases == 1 else 'were cases'}"
        return text
    events = all_cases(row)
    time = amount(time_at_risk(row, "vaccinated") + time_at_risk(row, "unvaccinated"))
    text = f"from {count(events)} {'event' if events == 1 else 'events'} in {time}"
    if part.spec.has_totals:
        return f"{text} units of person-time"
    if part.is_relative or part.spec.pool:
        return f"{text} person-years"
    return f"{text} person-years among {count(people.analysed(part))} people"


def _not_risk(run: EstimateRun) -> list[str]:
    measures = {part.plan.method.measure for part in run.parts}
    sentences = [
        f"A {ratio.replace('_', ' ')} is not a risk ratio. It compares {compared}, and not the "
        "shares of people who have had an event by the end."
        for ratio, compared in _RATIOS_IN_TIME.items()
        if ratio in measures
    ]
    close = (
        "Such a ratio is close to the risk ratio only if events are rare and both groups are "
        "followed over the same days."
    )
    return [" ".join([*sentences, close])] if sentences else []


def _meaning(part: ReportedAnalysis) -> str:
    spec = part.spec
    method = part.plan.method
    text = sentence(next(x.text for x in part.plan.clauses() if x.topic == "outcome"))
    if method.measure in _RATIOS_IN_TIME:
        ratio = method.measure.replace("_", " ")
        text += f" VE is one minus the {ratio}, which is not a risk ratio."
    names = [phrases.covariate_name(spec, item) for item in (*spec.strata, *spec.adjust)]
    if names := list(dict.fromkeys([*method.adjusts_for, *names])):
        return f"{text} VE is adjusted for {series(names)}."
    return text if spec.coverage or spec.pool else f"{text} VE is not adjusted for anything."


def _extent(run: EstimateRun) -> str:
    """What there is beyond the main analysis's answer."""
    if run.total == len(run.main.overall("results")):
        return ""
    text = f"The run has {count(run.total)} estimates"
    text += f" from {count(len(run.parts))} analyses." if run.parts[1:] else " in all."
    if run.read < run.total:
        text += f" This report covers the first {count(run.read)}."
    if failed := sum(row["ve"] is None for part in run.parts for row in part.rows("results")):
        text += f" Of these, {count(failed)} could not be made. The table “results” says why."
    return text
