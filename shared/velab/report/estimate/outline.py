"""The report of an estimate, in the order of a paper. The main analysis is the first."""

from velab.report import pooling
from velab.report.content import Chapter, Content, Lead, Observed
from velab.report.effects import Interval, Row, ve_phrase, ve_range, verdict
from velab.report.estimate import (
    figures,
    follow_up_wording,
    methods,
    people,
    rates,
    tables,
    wording,
)
from velab.report.estimate.designs import all_cases, amount, by_outcome, time_at_risk
from velab.report.estimate.run import EstimateRun, ReportedAnalysis
from velab.report.source import Source
from velab.report.words import count, quoted, sentence, series


def content(source: Source) -> Content:
    run = EstimateRun(source)
    main, studies = run.main, dict.fromkeys(part.design.study for part in run.parts)
    answer, plot, table = _answer(main), tables.plot(run), tables.estimates(run)
    return Content(
        f"Vaccine effectiveness from {series(list(studies))}",
        list(filter(None, [answer, _meaning(main), _extent(run)])),
        [
            Chapter("Methods", methods.paragraphs(run)),
            Chapter(
                f"{'What' if main.spec.has_totals else 'Who'} was analysed",
                [
                    people.chart(main),
                    *people.characteristics(main),
                    *figures.epidemic_curve(main),
                    *people.flows(run),
                ],
            ),
            Chapter("Events and person-time", [*rates.tables(run), *rates.incidence(run)]),
            Chapter("Vaccine effectiveness", [plot, *_not_risk(run), *figures.curves(run)]),
            Chapter("Sites", figures.sites(run)),
            Chapter(
                "The estimates in full",
                [table, tables.ratios(run), *tables.terms(run)],
            ),
        ],
        methods.assumptions(run),
        lead=Lead(answer, plot, [table], _observed(run)),
    )


def _observed(run: EstimateRun) -> list[Observed]:
    """A bias analysis corrects for the test's errors itself, so it starts before any correction."""
    found = []
    for part in run.parts:
        if part.spec.design != "tnd" or part.reference:
            continue
        for place, row in part.overall("results"):
            ve = Interval.of(row, "ve_uncorrected" if part.spec.corrects else "ve")
            if ve.lower is None or ve.value is None or ve.upper is None or ve.upper >= 1:
                continue
            is_headline = part is run.main and len(part.overall("results")) == 1
            label = [part.title(place)] * (not is_headline)
            label += ["VE before the correction for test error"] * bool(part.spec.corrects)
            found.append(Observed(", ".join(label), ve, part.spec.level))
    return found


def _answer(part: ReportedAnalysis) -> str:
    what = f"{'relative ' * part.is_relative}vaccine effectiveness (VE)"
    if part.reference:
        what += f", compared with {quoted(part.exposed(part.reference))},"
    what = f"In {quoted(part.name)}, {what}" if part.name else what[0].upper() + what[1:]
    among, rows = f"{count(people.analysed(part))} {part.design.unit}", part.overall("results")
    unnamed = ReportedAnalysis(None, part.spec, {})
    if len(rows) > 1:
        by = [wording.columns(part.spec, part.spec.by)] * bool(part.spec.by)
        by += [wording.split_name(part.spec)] * part.spec.exposure.has_levels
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
    if not part.is_person_time:
        (_, cases), (_, others) = by_outcome(row)
        text = f"among {count(cases + others)} {part.design.unit}"
        return (
            text
            + f", of whom {count(cases)} {'was a case' if cases == 1 else 'were cases'}"
            * bool(others)
        )
    time = amount(time_at_risk(row, "vaccinated") + time_at_risk(row, "unvaccinated"))
    text = f"from {count(all_cases(row))} event{'s' * (all_cases(row) != 1)} in {time}"
    if part.spec.has_totals:
        return f"{text} units of person-time"
    is_everyone = not (part.is_relative or part.spec.pool)
    return f"{text} person-years" + f" among {count(people.analysed(part))} people" * is_everyone


def _not_risk(run: EstimateRun) -> list[str]:
    if not (said := follow_up_wording.not_risk(part.spec for part in run.parts)):
        return []
    close = (
        "Such a ratio is close to the risk ratio only if events are rare and both groups are "
        "followed over the same days."
    )
    return [" ".join([*said, close])]


def _meaning(part: ReportedAnalysis) -> str:
    spec = part.spec
    names = ["calendar time"] * (spec.method_name == "cox")
    names += [wording.covariate_name(spec, item) for item in (*spec.strata, *spec.adjust)]
    text = sentence(wording.outcome(part))
    if part.is_person_time:
        ratio = spec.options.measure.replace("_", " ")
        text += f" VE is one minus the {ratio}, which is not a risk ratio."
    if names:
        return f"{text} VE is adjusted for {series(list(dict.fromkeys(names)))}."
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
