"""The report of a web cohort. Of a series of dates, all but the series itself is of the latest."""

from collections.abc import Sequence

import pyarrow.compute as pc

from velab.analysis.line_list import ARMS
from velab.kinds.web_cohort.spec import WebCohortSpec
from velab.report import paper
from velab.report.content import Chapter, Chart, Content, Lead, Table
from velab.report.effects import (
    Interval,
    Row,
    arms,
    confidence,
    ve_percent,
    ve_phrase,
    verdict,
)
from velab.report.flow_chart import flow_chart
from velab.report.forest import Entry, forest
from velab.report.source import Source
from velab.report.web_cohort import ceiling, methods, series, tables, wording
from velab.words import count

_ROWS_AT_A_TIME = 100_000
# Corrected and standardised VE this far apart get a word in the summary.
_NOTABLE_GAP = 0.05
_HEADINGS = {
    "main": None,
    "subgroup": "Subgroups",
    "definition": "Other case definitions",
    "post_epidemic": "Negative control",
}


def _rows(source: Source, name: str, **wanted: str | None) -> list[Row]:
    """The rows that have these values. None asks for any."""
    table = source.tables[name]
    rows = []
    for offset in range(0, table.num_rows, _ROWS_AT_A_TIME):
        piece = table.slice(offset, _ROWS_AT_A_TIME)
        for column, value in wanted.items():
            if value is not None:
                piece = piece.filter(pc.equal(piece[column], value))
        rows += piece.to_pylist()
    return rows


def _of_everyone(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not row.get("subgroup")]


def content(source: Source) -> Content:
    spec = source.spec
    typed = source.typed(WebCohortSpec)
    as_of = max(row["as_of"] for row in source.rows("flow")) if spec["as_of"] else None
    results = _rows(source, "results", as_of=as_of)
    by_role = {role: [r for r in results if wording.role(spec, r) == role] for role in _HEADINGS}
    lead = next((rows[0] for rows in by_role.values() if rows), None)
    overview = tables.overview(spec, [row for rows in by_role.values() for row in rows])
    figures: list[Chart] = []
    model: list[Table] = []
    dated: list[Table] = []
    if lead:
        figures.append(_forest(spec, by_role))
        terms = _of_everyone(_rows(source, "terms", as_of=as_of, analysis=lead["analysis"]))
        splines = [item.column for item in typed.covariate_items if item.spline_df]
        model = tables.odds_ratios(spec, wording.analysis(spec, lead), terms, splines)
        history = _of_everyone(_rows(source, "results", analysis=lead["analysis"]))
        if len(history) > 1:
            history.sort(key=lambda row: row["as_of"])
            figures.insert(0, series.chart(spec, history))
            dated = [series.table(spec, history)]
    has_ve = lead and lead["ve"] is not None
    measures = [tables.measures(spec, lead)] if lead and has_ve else []
    assumptions = list(methods.assumptions(typed))
    if spec["attack_rate"]:
        assumptions.append(f"For the ceiling and VE against infection: {ceiling.assumed(spec)}.")
    title = "Vaccine effectiveness in a web cohort"
    answer = _answer(spec, lead)
    summary = [
        answer,
        _correction(lead) if lead and has_ve else "",
        _outcome(spec, lead, as_of),
        ceiling.summary(spec, lead),
        *(_control(spec, row) for row in by_role["post_epidemic"] if row is not lead),
    ]
    return Content(
        f"{title}, as of {wording.day(as_of)}" if as_of else title,
        list(filter(None, summary)),
        paper.chapters(
            methods=[methods.paragraph(source, typed)],
            people=_people(source, as_of),
            effectiveness=figures,
            further=[
                Chapter("Subgroups", _subgroups(spec, by_role["subgroup"])),
                Chapter("Case definitions", _definitions(spec, by_role)),
                Chapter("Three measures of VE", measures),
                Chapter("The ceiling, and VE against infection", ceiling.tables(spec, results)),
                Chapter("Negative control", _control_section(spec, by_role["post_epidemic"])),
                Chapter("Date by date", dated),
            ],
            in_full=[*overview, *model],
        ),
        assumptions,
        wording.warnings(spec, source.warnings, results),
        lead=Lead.first_of(answer, [*figures, *dated, *overview]),
    )


def _people(source: Source, as_of: str | None) -> list[Chart | Table]:
    spec = source.spec
    flow = _rows(source, "flow", as_of=as_of)
    episodes = _rows(source, "episodes", as_of=as_of)
    counts = _counts(spec, episodes)
    included = flow[-1]["remaining"]
    registered = flow[0]["remaining"]
    steps = wording.steps(spec, as_of)
    return [
        flow_chart("Answered a questionnaire", flow, steps, tables.BY_ARM.boxes(counts)),
        tables.comparison(
            spec,
            "The participants included, by vaccination.",
            _rows(source, "baseline", as_of=as_of),
            {side: counts[f"n_{side}"] for side in ARMS},
            f"Case ({wording.definition_name(spec, spec['main_definition'])})",
        ),
        tables.comparison(
            spec,
            "The registered participants who were included, and those who were not.",
            _rows(source, "included_vs_excluded", as_of=as_of),
            {"included": included, "excluded": registered - included},
            "Said they were vaccinated",
        ),
        tables.episodes(spec, episodes),
    ]


def _counts(spec: Row, episodes: Sequence[Row]) -> dict[str, int]:
    """Cases and people in each arm, which `results` lacks unless it has the main analysis."""
    rows = [row for row in episodes if row["definition"] == spec["main_definition"]]
    counts = {}
    for arm in ARMS:
        counts[f"n_{arm}"] = sum(row[f"n_{arm}"] for row in rows)
        counts[f"cases_{arm}"] = sum(row[f"n_{arm}"] for row in rows if row["episodes"])
    return counts


def _answer(spec: Row, row: Row | None) -> str:
    if row is None:
        return "There is no estimate yet: the only analysis asked for is the negative control."
    what = "Corrected vaccine effectiveness (VE) against self-reported illness"
    if (role := wording.role(spec, row)) != "main":
        what += f" in the analysis “{wording.analysis(spec, row)}”"
    if (ve := Interval.of(row, "ve_corrected")).value is None:
        return f"{what} could not be estimated. {row['note']}"
    (ill, vaccinated), (ill_without, unvaccinated) = arms(row)
    text = (
        f"{what} was {ve_phrase(ve, spec)}. The cases were {count(ill)} of {count(vaccinated)} "
        f"vaccinated and {count(ill_without)} of {count(unvaccinated)} unvaccinated participants. "
    )
    text += _control(spec, row) if role == "post_epidemic" else _too_few(spec, row) or verdict(ve)
    other = Interval.of(row, "ve_standardised")
    if other.value is not None and abs(other.value - ve.value) >= _NOTABLE_GAP:
        text += f" Standardised VE is different, and is more reliable: {ve_phrase(other, spec)}."
    if spec["floor_at_zero"]:
        text += " A negative VE or confidence limit is always shown as 0."
    return text


def _correction(row: Row) -> str:
    return (
        "“Corrected” means that the odds ratio was converted to a risk ratio, by the formula of "
        f"Zhang and Yu. Without this correction, VE is {ve_percent(row['ve'])}. In the table "
        "“results”, the corrected VE is in the column ve_corrected, and the uncorrected VE is in "
        "the column ve."
    )


def _too_few(spec: Row, row: Row) -> str:
    least = spec["rules"]["few_cases"]
    if all(cases >= least for cases, _ in arms(row)):
        return ""
    return (
        f"One of the two groups has fewer than {least} cases, so that confidence interval cannot "
        "be trusted."
    )


def _outcome(spec: Row, row: Row | None, as_of: str | None) -> str:
    name = row["definition"] if row else spec["main_definition"]
    start = spec["epidemic"]["start"]
    end = spec["epidemic"]["end"]
    when = f"from {wording.day(start)} to {wording.day(min(end, as_of or end))}"
    if row is None or row["analysis"] == "post_epidemic":
        when = f"in the {spec['rules']['post_epidemic_days']} days after {wording.day(end)}"
    text = (
        f"A case is a participant who reported an illness that began {when}, with "
        f"{wording.definition(spec, name)}."
    )
    return f"{text} No laboratory confirmed it." if wording.is_of_symptoms(spec, name) else text


def _forest(spec: Row, by_role: dict[str, list[Row]]) -> Chart:
    entries: list[Entry | str] = []
    for role, rows in by_role.items():
        if rows and (heading := _HEADINGS[role]):
            entries.append(heading)
        entries += [
            Entry(
                wording.analysis(spec, row),
                tables.BY_ARM.cells(row),
                Interval.of(row, "ve_corrected"),
                (row["note"] or "").split(": nobody passes")[0],
                ceiling.of(spec, row),
            )
            for row in rows
        ]
    level = confidence(spec)
    caption = (
        f"Corrected vaccine effectiveness (VE) against self-reported illness, with its {level} "
        "confidence interval (CI). The counts are unweighted."
    )
    if spec["floor_at_zero"]:
        caption += " Negative values are shown as 0."
    header = ["Analysis", *tables.BY_ARM.heads, f"Corrected VE\n({level} CI)"]
    return forest(caption, header, entries)


def _subgroups(spec: Row, rows: Sequence[Row]) -> list[Table]:
    described = (wording.subgroup(spec, row["analysis"]) for row in rows)
    notes = [who and f"{label}: {who}." for label, who in described]
    return tables.analyses(spec, "VE in subgroups, with the main case definition.", rows, notes)


def _definitions(spec: Row, by_role: dict[str, list[Row]]) -> list[str | Table]:
    rows = by_role["main"] + by_role["definition"]
    if not by_role["definition"]:
        return []
    notes = [
        f"{wording.analysis(spec, row)}: {wording.definition(spec, row['definition'])}."
        for row in rows
    ]
    return [
        "A definition that includes more illness from other causes gives a smaller VE for the "
        "same vaccine.",
        *tables.analyses(spec, "VE under each case definition.", rows, notes),
    ]


def _control(spec: Row, row: Row) -> str:
    if (ve := Interval.of(row, "ve_corrected")).value is None:
        return "The negative control, after the epidemic, gave no estimate."
    text = f"In the negative control, after the epidemic, VE was {ve_phrase(ve, spec)}"
    if doubt := _too_few(spec, row):
        return f"{text}. {doubt}"
    if ve.excludes_zero:
        return f"{text}. No effect is expected then, so the other estimates may be biased."
    return f"{text}. That is compatible with no effect, as expected, but does not rule out bias."


def _control_section(spec: Row, rows: Sequence[Row]) -> list[str | Table]:
    if "post_epidemic" not in spec["analyses"]:
        return []
    why = (
        f"In the {spec['rules']['post_epidemic_days']} days after the epidemic little influenza "
        "circulates, so the vaccine should make no difference. A clear effect then suggests that "
        "the vaccinated and the unvaccinated differ in other ways."
    )
    if not rows:
        return [f"{why} That period had not yet ended, so there is no estimate."]
    return [why, *tables.analyses(spec, "VE against illness after the epidemic.", rows, [])]
