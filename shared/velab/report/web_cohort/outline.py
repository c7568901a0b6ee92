"""The report of a web cohort. Of a series of dates, all but the series itself is of the latest."""

from collections.abc import Sequence

import pyarrow.compute as pc

from velab.report.content import Chapter, Chart, Content, Lead, Table
from velab.report.effects import (
    Interval,
    Row,
    arms,
    confidence,
    out_of,
    ve_percent,
    ve_phrase,
    verdict,
)
from velab.report.flow_chart import arm_boxes, flow_chart
from velab.report.forest import Entry, forest
from velab.report.source import Source
from velab.report.web_cohort import ceiling, series, tables, wording
from velab.report.words import count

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
    table, found = source.tables[name], []
    for offset in range(0, table.num_rows, _ROWS_AT_A_TIME):
        piece = table.slice(offset, _ROWS_AT_A_TIME)
        for column, value in wanted.items():
            if value is not None:
                piece = piece.filter(pc.equal(piece[column], value))
        found += piece.to_pylist()
    return found


def content(source: Source) -> Content:
    spec = source.spec
    as_of = max(row["as_of"] for row in source.rows("flow")) if spec["as_of"] else None
    results = _rows(source, "results", as_of=as_of)
    by_role = {role: [r for r in results if wording.role(spec, r) == role] for role in _HEADINGS}
    lead = next((rows[0] for rows in by_role.values() if rows), None)
    flow, episodes = (_rows(source, name, as_of=as_of) for name in ("flow", "episodes"))
    people = _arms(spec, episodes)
    figures: list[str | Chart | Table] = []
    model: list[Table] = []
    dated: list[Table] = []
    overview = tables.overview(spec, [row for rows in by_role.values() for row in rows])
    if lead:
        figures.append(_forest(spec, by_role))
        terms = _rows(source, "terms", as_of=as_of, analysis=lead["analysis"])
        model = tables.odds_ratios(spec, wording.analysis(spec, lead), terms)
        history = _rows(source, "results", analysis=lead["analysis"])
        if len(history) > 1:
            history.sort(key=lambda row: row["as_of"])
            figures.insert(0, series.chart(spec, history))
            dated = [series.table(spec, history)]
    included, registered = flow[-1]["remaining"], flow[0]["remaining"]
    steps = wording.steps(spec, as_of)
    baseline = tables.comparison(
        spec,
        "The participants included, by vaccination.",
        _rows(source, "baseline", as_of=as_of),
        {"vaccinated": people[0][1], "unvaccinated": people[1][1]},
        f"Case ({wording.definition_name(spec, spec['main_definition'])})",
    )
    excluded = tables.comparison(
        spec,
        "The registered participants who were included, and those who were not.",
        _rows(source, "included_vs_excluded", as_of=as_of),
        {"included": included, "excluded": registered - included},
        "Said they were vaccinated",
    )
    has_ve = lead and lead["ve"] is not None
    assumptions = wording.assumptions(spec)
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
        [
            Chapter("Vaccine effectiveness", figures),
            Chapter(
                "Who took part",
                [flow_chart("Answered a questionnaire", flow, steps, arm_boxes(people)), baseline],
            ),
            Chapter("The model", [wording.method(spec), *model]),
            Chapter("Subgroups", _subgroups(spec, by_role["subgroup"])),
            Chapter("Case definitions", _definitions(spec, by_role)),
            Chapter("All the analyses", overview),
            Chapter(
                "Three measures of VE", [tables.measures(spec, lead)] if lead and has_ve else []
            ),
            Chapter("The ceiling, and VE against infection", ceiling.tables(spec, results)),
            Chapter("Negative control", _control_section(spec, by_role["post_epidemic"])),
            Chapter("Date by date", dated),
            Chapter("Included and excluded participants", [excluded]),
            Chapter("Episodes", [tables.episodes(spec, episodes)]),
        ],
        assumptions,
        wording.warnings(spec, source.warnings, results),
        lead=Lead.first_of(answer, [*figures, *dated, *overview]),
    )


def _arms(spec: Row, episodes: Sequence[Row]) -> list[tuple[int, int]]:
    """Cases and people in each arm, which `results` lacks unless it has the main analysis."""
    rows = [row for row in episodes if row["definition"] == spec["main_definition"]]
    return [
        (sum(row[arm] for row in rows if row["episodes"]), sum(row[arm] for row in rows))
        for arm in ("n_vaccinated", "n_unvaccinated")
    ]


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
    start, end = spec["epidemic"]["start"], spec["epidemic"]["end"]
    when = f"from {wording.day(start)} to {wording.day(min(end, as_of or end))}"
    if row is None or row["analysis"] == "post_epidemic":
        when = f"in the {spec['rules']['post_epidemic_days']} days after {wording.day(end)}"
    return (
        f"A case is a participant who reported an illness that began {when}, with "
        f"{wording.definition(spec, name)}."
    ) + " No laboratory confirmed it." * wording.is_of_symptoms(spec, name)


def _forest(spec: Row, by_role: dict[str, list[Row]]) -> Chart:
    entries: list[Entry | str] = []
    for role, rows in by_role.items():
        if rows and (heading := _HEADINGS[role]):
            entries.append(heading)
        entries += [
            Entry(
                wording.analysis(spec, row),
                [out_of(*arm) for arm in arms(row)],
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
    header = [
        "Analysis",
        "Vaccinated\ncases / all",
        "Unvaccinated\ncases / all",
        f"Corrected VE\n({level} CI)",
    ]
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
